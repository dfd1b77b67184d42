"""What happens on every railway: worn wheels, spin, bad marks, roll-back and weak brakes."""

import numpy as np
import pytest
from lines import METRO25, RING6, SMALL, WITHOUT_WORKS, line_of, with_service
from runs import assert_runs_well, plan_of, run, run_many

from ghostrail.line.model import Gradient, RollingStock
from ghostrail.line.reader import read_line
from ghostrail.rtl.lib.orders import Cause

DESK = read_line("desk")
#: Its second platform lies on a climb, and its third on a descent.
HILL = line_of(
    900,
    [0, 300, 600],
    name="hill",
    dwell_s=8,
    vehicles=3,
    cruise_kmh=30,
    vehicle=RollingStock(length_m=10, max_speed_kmh=40, acceleration_mps2=1.3, braking_mps2=1.3),
    gradients=[
        Gradient(from_m=200, to_m=400, permille=40),
        Gradient(from_m=520, to_m=720, permille=-40),
    ],
)
ON_THE_CLIMB_M = [*range(190, 400, 17), 290, 295, 298, 299.3, 299.8, 300.02]


def every(line, *faults):
    """Gives each vehicle the faults, which are written without one."""
    vehicles = range(1, plan_of(line, "guarded").vehicles + 1)
    return [f"{fault},vehicle={number}" for number in vehicles for fault in faults]


def runs_again(result):
    return all(alarm["to_s"] is not None for alarm in result.alarms)


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("name", ["ring6", "random-18", *slow("metro25", "random-5", "random-16")])
def test_typical_vehicles_keep_the_timetable_and_harsh_ones_keep_running(name):
    line = read_line(name)
    assert_runs_well(run(line, conditions="typical", laps=3), within_m=0.10)
    harsh = run(line, conditions="harsh", laps=3)
    assert (harsh.passed, runs_again(harsh)) == (True, True)
    assert harsh.stops >= 2 * len(line.stations) * harsh.vehicles
    assert harsh.max_stop_error_m <= 0.3


@pytest.mark.slow
def test_typical_vehicles_run_at_the_shortest_headway_that_is_planned_for_them():
    shortest_s = plan_of(METRO25, "guarded").summary()["typical_headway_s"]
    result = run(with_service(METRO25, headway_s=shortest_s), conditions="typical", duration_s=900)
    assert_runs_well(result, within_m=0.10)


def test_a_dead_motor_on_a_hill_rolls_back_into_the_vehicle_behind():
    fault = "traction:vehicle=4,at_m=2110"
    patent, guarded = (
        run(RING6, fault, profile=profile, duration_s=300) for profile in ("patent", "guarded")
    )
    assert (patent.collisions > 0, patent.max_rollback_m > 100) == (True, True)
    assert (guarded.safe, guarded.max_rollback_m < 0.5) == (True, True)
    assert guarded.alarms[-1]["cause"] == "vehicle 4: it has no traction, and rolled back"


@pytest.mark.parametrize(
    "faults",
    [
        ["wear:vehicle=1,percent=7"],
        ["spin:vehicle=1,percent=200,for_s=30"],
        ["marks:mm=150"],
        ["bounce:vehicle=1"],
        every(DESK, "wear:percent=-8"),
    ],
    ids=["small wheel", "spin", "marks out of place", "bounce", "large wheels"],
)
def test_a_real_wheel_or_mark_stops_no_line_and_opens_no_door_astray(faults):
    assert_runs_well(run(DESK, *faults, laps=3), within_m=0.2)


@pytest.mark.parametrize(
    "faults",
    [every(RING6, "wear:percent=2", "spin:percent=6"), ["wear:vehicle=1,percent=4"]],
    ids=["worn and spinning", "one worn"],
)
def test_ring6_runs_on_worn_wheels(faults):
    assert_runs_well(run(RING6, *faults), within_m=0.10)


def test_a_bouncing_sensor_puts_the_patents_count_out():
    """A bounce falls within l0, so it changes the zone for good."""
    plain, bouncing = (
        run(DESK, *faults, profile="patent") for faults in ([], ["bounce:vehicle=1"])
    )
    assert bouncing.samples.position_m[-1, 0] < plain.samples.position_m[-1, 0] - 50


def test_a_large_wheel_carries_the_patents_vehicle_past_its_stop():
    fault = "wear:vehicle=1,percent=-50"
    patent, guarded = (run(SMALL, fault, profile=profile) for profile in ("patent", "guarded"))
    assert (patent.safe, guarded.safe) == (False, True)


def test_a_weak_brake_overruns_unless_it_is_measured():
    faults = [*every(RING6, "motor:percent=25", "brake:percent=25"), "stall:vehicle=3,at_m=3200"]
    guarded = run(RING6, *faults, duration_s=400)
    assert (guarded.passed, guarded.min_gap_m > 2.5) == (True, True)
    assert (guarded.samples.cause[-1] == Cause.WEAK_BRAKE).sum() == 6
    assert not run(RING6, *every(RING6, "brake:percent=60"), profile="patent").passed
    assert run(RING6, *every(RING6, "brake:percent=30")).passed


def test_lost_traction_rolls_back_half_a_metre_at_most_and_the_vehicle_goes_on_unaided():
    cases = [[f"traction:vehicle=1,at_m={at_m},for_s=150"] for at_m in ON_THE_CLIMB_M]
    results = run_many(HILL, cases, duration_s=500)
    assert all(result.safe and runs_again(result) for result in results)
    assert 0.1 < max(result.max_rollback_m for result in results) <= 0.5


@pytest.mark.slow
def test_a_slow_drive_climbs_back_even_in_the_last_metres_before_its_stop():
    cases = [
        [f"traction:vehicle=5,at_m={at_m},for_s=5"] for at_m in (444, 445, 445.6) for _ in range(3)
    ]
    results = run_many(read_line("random-60"), cases, duration_s=400)
    assert all(result.safe and runs_again(result) for result in results)
    assert any(result.max_rollback_m > 0.05 for result in results), "not all coast to the mark"


@pytest.mark.slow
def test_a_stall_in_a_long_last_segment_does_not_use_up_the_room_for_good():
    """While it stalls, the dead reckoning runs on to the stop mark."""
    cases = [[f"stall:vehicle=2,at_m={2997.6 + dm / 10},for_s=10"] for dm in range(12)]
    results = run_many(read_line("random-23"), cases, duration_s=700, under=["ideal", "typical"])
    assert all(result.faults[0]["to_s"] for result in results)
    assert all(result.passed and runs_again(result) for result in results)


def test_hours_without_traction_lose_no_more_ground_than_that():
    result = run(HILL, "traction:vehicle=1,at_m=250", duration_s=6000)
    assert 0.1 < result.max_rollback_m <= 0.5


def test_a_vehicle_with_one_wheel_channel_does_not_roll_into_the_one_behind():
    cases = [[f"traction:vehicle=1,at_m={at_m}"] for at_m in ON_THE_CLIMB_M]
    tight = with_service(HILL, headway_s=plan_of(HILL, "guarded").min_headway_s)
    results = run_many(tight, cases, duration_s=200, quadrature=False)
    assert all(result.safe and result.max_rollback_m < 2 for result in results)
    assert "it lost its place" in results[3].alarms[-1]["cause"]
    stalls = [[f"stall:vehicle=1,at_m={at_m},for_s=40"] for at_m in ON_THE_CLIMB_M[:12]]
    results = run_many(HILL, stalls, duration_s=400, quadrature=False)
    assert all(result.passed and runs_again(result) for result in results)


@pytest.mark.parametrize("since", ["power-up", "the last stop"])
def test_a_brake_at_70_percent_is_safe_with_a_stall_anywhere(since):
    # Vehicle 2 follows vehicle 1. At 700 m it still has the first station's stop ahead of it.
    weak = "brake:vehicle=2,percent=30" + ",at_m=700" * (since != "power-up")
    places_m = [*range(90, 900, 70), 280, 299, 301, 310, 590, 599, 601, 612]
    cases = [[weak, "unwired:vehicle=2", f"stall:vehicle=1,at_m={at_m}"] for at_m in places_m]
    # Only every third run is ideal, and so has a brake of exactly 70%.
    results = run_many(HILL, [case for case in cases for _ in range(3)], duration_s=300)[::3]
    assert all(result.safe and result.alarms for result in results)
    assert 2 < min(result.min_gap_m for result in results) < 5


def test_no_size_of_a_single_sensor_error_is_unsafe():
    """`make sweep` is finer, and has more lines and clocks."""
    sizes = {
        "wear": (-50, -25, -13, 11, 24, 50),
        "spin": (15, 35, 100, 300),
        "slide": (9, 14, 60, 100),
    }
    cases = [
        [f"{kind}:vehicle=1,at_m={at_m},percent={percent}", "stall:vehicle=3,for_s=60"]
        for kind, percents in sizes.items()
        for percent in percents
        for at_m in (0.5, 70, 170, 189)
    ]
    cases += [[f"marks:mm={mm}"] for mm in range(100, 501, 50)]
    assert [
        result.events for result in run_many(SMALL, cases, duration_s=250) if not result.safe
    ] == []


def test_a_wheel_that_reads_ever_less_under_power_breaks_no_limit():
    """At this spin the clock's samples alias to the true speed, and fall as it rises."""
    cases = [[f"spin:vehicle=1,at_m=350,percent={percent}"] for percent in range(298, 310)]
    results = run_many(read_line("ring"), cases, duration_s=100)
    assert [result.max_overspeed_kmh for result in results] == [0] * 12


@pytest.mark.parametrize(
    "faults",
    [
        "spin:vehicle=1,at_m=5,percent=300,for_s=8",
        "slide:vehicle=1,at_m=120,percent=100,for_s=2",
        "mark-extra:vehicle=1,at_m=40 mark-extra:vehicle=1,at_m=42",
        "mark-missed:vehicle=1,at_m=40 mark-missed:vehicle=1,at_m=60",
        "mark-sensor:vehicle=1,at_m=40,for_s=0.9",
    ],
)
def test_doubt_ends_at_the_next_reference_in_time_for_the_stop(faults):
    result = run(SMALL, *faults.split())
    in_doubt = result.samples.cause[:, 0] == Cause.IN_DOUBT
    marks = result.plan.marks
    reference_m = marks.edges_m[np.flatnonzero(marks.specials)[0]] + 0.48
    assert result.samples.position_m[in_doubt, 0].max() == pytest.approx(reference_m, abs=0.5)
    assert (result.passed, result.max_stop_error_m < 0.1) == (True, True)


def test_doubt_after_the_reference_keeps_the_doors_shut_once():
    result = run(WITHOUT_WORKS, *(f"mark-extra:vehicle=1,at_m={m}" for m in (185, 186)), laps=1.2)
    assert (result.safe, result.skipped_stops, result.alarm_s) == (True, 1, 0)
    assert [stop.station for stop in result.stop_list if stop.vehicle == 1][:2] == [2, 0]


def test_slow_doors_are_no_fault_and_delay_the_start():
    ideal, typical = (run(DESK, conditions=conditions) for conditions in ("ideal", "typical"))
    assert not (typical.samples.cause == Cause.DOORS).any()
    closing = typical.samples.doors_open & ~typical.samples.doors_ordered
    assert closing[:, 0].sum() / 10 == pytest.approx(3 * 2, abs=0.5)
    assert not (ideal.samples.doors_open & ~ideal.samples.doors_ordered)[:, 0].sum() > 1


@pytest.mark.slow
@pytest.mark.parametrize(("stations_m", "vehicles"), [([0], 1), ([0, 300], 1), ([0, 300], 2)])
def test_a_front_beyond_the_ghost_is_no_lead_of_nearly_a_lap(stations_m, vehicles):
    """The headway, in ticks, is longer than the lap in marks."""
    line = line_of(600, stations_m, dwell_s=120, vehicles=vehicles)
    faults = [f"mark-extra:vehicle=1,at_s={at_s}" for at_s in range(2, 7)]
    assert run(line, *faults, duration_s=100).samples.position_m[-1, 0] < 0.1


@pytest.mark.slow
def test_a_sliding_wheel_hides_no_roll_back_when_the_brake_fails_too():
    faults = "slide:vehicle=4,at_s=8.855,percent=61.8", "brake-cap:vehicle=4,at_s=24.4,percent=15.5"
    result = run(read_line("random-54"), *faults, conditions="typical", seed=921531, duration_s=300)
    assert (result.safe, result.max_rollback_m < 3) == (True, True)


@pytest.mark.slow
def test_a_sliding_wheel_hides_no_motor_that_is_stuck_on():
    faults = "slide:vehicle=1,at_s=47.709,percent=65", "motor-on:vehicle=1,at_s=53.497,for_s=21.8"
    assert run(
        read_line("random-54"), *faults, conditions="harsh", seed=768710, duration_s=200
    ).safe


@pytest.mark.slow
def test_a_lasting_slide_over_close_marks_breaks_no_limit():
    """Marks that are close, or unlike their neighbours, hide most of a slide."""
    cases = [
        [f"slide:vehicle=2,at_s={at_s},percent={percent}"]
        for percent in (14, 19.6, 20.3, 26)
        for at_s in (2.441, 31.2)
        for _ in range(3)
    ]
    assert all(result.safe for result in run_many(read_line("random-54"), cases, duration_s=250))


def test_a_slide_that_a_wrong_count_hides_breaks_no_limit():
    faults = "false-mark:at_m=42.14", "slide:vehicle=2,at_m=639.58,percent=34.5"
    hold = ["hold:at_s=20.798,for_s=17.464"]
    assert run(SMALL, *faults, events=hold, conditions="harsh", seed=19506, duration_s=250).safe


def test_a_wheel_that_shows_little_of_the_ordered_speed_is_braked_even_with_no_marks():
    slides = [f"slide:vehicle=1,at_m=30,percent={percent}" for percent in (70, 85, 95)]
    cases = [[slide, "mark-sensor:vehicle=1,at_m=30.5"] for slide in slides for _ in range(3)]
    assert [each.max_overspeed_kmh for each in run_many(SMALL, cases, duration_s=200)] == [0] * 9


def test_a_sensor_that_cuts_two_wide_marks_short_ends_no_warning_of_works():
    cases = [[f"mark-sensor:vehicle=2,at_m={1.1 + cm / 100},for_s=1.558"] for cm in range(0, 30, 2)]
    assert all(result.safe for result in run_many(read_line("random-45"), cases, duration_s=300))
