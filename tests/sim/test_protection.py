"""Protection contains a failed drive, a poor rail and a failed sensor."""

from dataclasses import replace

import pytest
from lines import line_of
from runs import assert_runs_well, plan_of, run, run_many

from ghostrail.line.model import Gradient, RollingStock
from ghostrail.line.reader import read_line

DESK, RING = read_line("desk"), read_line("ring")
#: Under a limit, on leaving a platform, on the climb, on the descent, and at its foot.
STALLS_M = (350, 703, 1200, 1500, 2050, 2200)


def behind_a_stall(*faults, places_m=STALLS_M):
    """One run for each place and each of the three conditions, with the faults on vehicle 2."""
    own = [f"{fault}{',' if ':' in fault else ':'}vehicle=2" for fault in faults]
    return [[*own, f"stall:vehicle=1,at_m={at_m}"] for at_m in places_m for _ in range(3)]


def assert_contained(results):
    assert results
    for result in results:
        assert (result.collisions, result.door_breaches) == (0, 0), result.faults
        assert result.max_overspeed_kmh <= 5, result.faults


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param("effort-high:bit=6,at_s=20", marks=pytest.mark.slow),
        "motor-on:at_s=20",
        "brake-cap:percent=40,at_m=1600",
        pytest.param("load:percent=100,at_m=1550.01", marks=pytest.mark.slow),
    ],
)
def test_only_the_emergency_brake_contains_a_drive_that_does_not_obey(fault):
    wired, unwired = (
        run_many(RING, behind_a_stall(fault, *more), duration_s=400) for more in ([], ["unwired"])
    )
    assert_contained(wired)
    assert any(result.emergency_brakes for result in wired)
    assert any(result.collisions for result in unwired)


@pytest.mark.slow
def test_no_failure_of_the_drive_is_unsafe_at_any_size():
    faults = [f"effort-{level}:bit={bit}" for level in ("high", "low") for bit in range(8)]
    faults += [f"brake-cap:percent={percent}" for percent in range(0, 100, 10)]
    faults += [f"load:percent={percent}" for percent in (20, 40, 60, 200)]
    cases = [each for fault in faults for each in behind_a_stall(f"{fault},at_m=0.01")]
    # Every fifth case still meets each fault, each place and each of the conditions.
    assert_contained(run_many(RING, cases[::5], duration_s=400))


def test_a_motor_that_is_stuck_on_is_stopped_for_good_and_named():
    result = run(DESK, "motor-on:vehicle=1,at_s=20", duration_s=400)
    assert_contained([result])
    assert not result.samples.speed_mps[-1].any()
    assert "vehicle 1: its brake is weak, or its drive does not obey" in result.alarms[-1]["cause"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["adhesion:percent=7.2", "lock:percent=9.6"])
def test_a_rail_is_safe_if_it_gives_what_the_line_file_guarantees(fault):
    """Both give 0.7 m/s². The default guarantee is 1.69, which such a rail breaks."""
    places_m = (0, 1400, 1900, 2050)
    cases = [each for at_m in places_m for each in behind_a_stall(f"{fault},at_m={at_m}")]
    wet = replace(RING, vehicle=replace(RING.vehicle, emergency_mps2=0.7))
    assert_contained(run_many(wet, cases, duration_s=450))
    assert any(result.collisions for result in run_many(RING, cases[-36:], duration_s=450))
    assert plan_of(wet, "guarded").min_headway_s > plan_of(RING, "guarded").min_headway_s


@pytest.mark.parametrize("channel", ["a", "b"])
def test_a_dead_wheel_channel_stops_the_vehicle_and_is_named(channel):
    """The places differ by less than a wheel pulse, so they try each phase of the wheel."""
    faults = [f"wheel-{channel}:at_m={199.9 + mm / 1000}" for mm in range(0, 200, 15)]
    cases = [each for fault in faults for each in behind_a_stall(fault, places_m=[230])[:1]]
    for result in run_many(DESK, cases, duration_s=300):
        assert result.safe
        assert "vehicle 2: it lost its place, as its wheel sensor" in result.alarms[-1]["cause"]


def test_a_vehicle_in_doubt_before_a_platform_creeps_on_to_its_mark_and_leaves_again():
    cases = [
        [f"mark-extra:vehicle=3,at_m={at_m + after_m}" for after_m in (0, 0.3)]
        for at_m in (380.26, 381.39, 385.64, 388.81)
    ]
    for result in run_many(DESK, cases, duration_s=300):
        assert result.safe
        assert [alarm for alarm in result.alarms if alarm["to_s"] is None] == []


def test_a_door_contact_that_is_stuck_closed_holds_the_vehicle_until_it_is_freed():
    result = run(DESK, "contact-closed:vehicle=1,for_s=150", conditions="typical", duration_s=400)
    assert result.passed
    (alarm,) = result.alarms
    assert alarm["cause"].startswith("vehicle 1: its doors")
    assert 150 < alarm["to_s"] < 170


def test_a_door_contact_that_sticks_while_the_doors_close_is_beyond_protection():
    """safety.md lists this as a guarantee of the vehicle."""
    samples = run(DESK, conditions="typical", duration_s=100).samples
    closing_s = samples.time_s[(samples.doors_open & ~samples.doors_ordered)[:, 0]][-28]
    fault = f"contact-closed:vehicle=1,at_s={closing_s:.1f}"
    assert run(DESK, fault, conditions="typical", duration_s=100).door_breaches == 1


def test_a_door_that_opens_in_motion_stops_the_vehicle_for_good():
    result = run(DESK, "contact-open:vehicle=1,at_m=100,for_s=0.5", duration_s=300)
    assert (result.safe, result.emergency_brakes) == (True, 1)
    assert result.samples.position_m[-1, 0] < 125
    assert result.alarms[-1]["cause"].startswith("vehicle 1: its doors")


@pytest.mark.parametrize("drive", [[], ["one-force:vehicle=1"]], ids=["two forces", "one force"])
def test_a_vehicle_leaves_a_platform_on_a_climb(drive):
    vehicle = RollingStock(length_m=10, max_speed_kmh=40, acceleration_mps2=1.3, braking_mps2=1.3)
    climb = [Gradient(from_m=100, to_m=300, permille=35)]
    line = line_of(400, [0, 200], vehicle=vehicle, vehicles=1, cruise_kmh=30, gradients=climb)
    for result in run_many(line, [drive] * 6, duration_s=300):
        assert_runs_well(result)
        assert (result.stops >= 4, result.emergency_brakes) == (True, 0)
