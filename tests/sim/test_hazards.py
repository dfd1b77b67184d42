"""Each hazard of the patent happens under `patent`, and does not under `guarded`."""

import numpy as np
import pytest
from lines import RING6, SMALL, WITHOUT_WORKS, with_service
from runs import run


def both(line, *faults, **options):
    return (run(line, *faults, profile=profile, **options) for profile in ("patent", "guarded"))


def worst_of_last_stops_m(result, vehicle):
    """Infinite if the vehicle has made no stop in the last lap."""
    since_s = result.simulated_s - result.plan.lap_s
    stops = [stop for stop in result.stop_list if stop.vehicle == vehicle and stop.time_s > since_s]
    return max((abs(stop.error_m) for stop in stops), default=np.inf)


def test_a_stall_just_past_a_station_leaves_the_tail_at_the_platform():
    patent, guarded = both(RING6, "stall:vehicle=2,at_m=653,for_s=200")
    assert (patent.collisions, patent.safe) == (1, False)
    assert patent.min_gap_m < -20
    assert (guarded.collisions, guarded.safe) == (0, True)


def test_a_vehicle_a_whole_interstation_late_skips_a_stop():
    patent, guarded = both(with_service(SMALL, vehicles=1), "door:vehicle=1,for_s=200", laps=3)
    assert patent.skipped_stops > 0
    assert guarded.skipped_stops == 0
    assert [stop.station for stop in guarded.stop_list[:4]] == [1, 2, 0, 1]


def test_the_limiter_acts_only_once_the_limit_is_reached():
    patent, guarded = both(RING6, events=["works:from_m=300,to_m=400"], duration_s=250)
    assert 2 < patent.max_overspeed_kmh <= 4
    assert guarded.max_overspeed_kmh == 0


@pytest.mark.parametrize(
    "faults",
    [
        ["noise:vehicle=2,at_s=20,count=3000"],
        [f"receiver:vehicle=1,at_s={20 + 7.43 * turn:.2f},for_s=0.3" for turn in range(25)],
    ],
    ids=["noise", "25 dropouts"],
)
def test_noise_and_dropouts_put_a_ghost_out_of_step(faults):
    patent, guarded = both(RING6, *faults, duration_s=230)
    assert patent.ghost_offset_ticks > 0
    assert guarded.alarm_s > 0
    assert (guarded.ghost_offset_ticks, guarded.samples.alarm[-1]) == (0, False)


@pytest.mark.parametrize("kind", ["mark-missed", "mark-extra"])
def test_one_wrong_mark_shifts_every_later_stop(kind):
    patent, guarded = both(WITHOUT_WORKS, f"{kind}:vehicle=1,at_m=50", laps=2.5)
    healthy = worst_of_last_stops_m(run(WITHOUT_WORKS, profile="patent", laps=2.5), 1)
    stops = [stop.error_m for stop in patent.stop_list if stop.vehicle == 1]
    assert worst_of_last_stops_m(patent, 1) > healthy or np.mean(stops) < -0.2
    assert worst_of_last_stops_m(guarded, 1) <= 0.1
    assert guarded.alarm_s == 0


def test_a_false_special_mark_changes_the_zone_for_good():
    # Vehicle 1 starts just past a stop mark, but the window opens only at the next mark.
    results = []
    for profile in ("patent", "guarded"):
        at_m = run(SMALL, profile=profile, duration_s=1).plan.marks.edges_m[6] + 0.06
        results.append(run(SMALL, f"mark-extra:vehicle=1,at_m={at_m:.3f}", profile=profile, laps=4))
    patent, guarded = (each.samples.speed_mps[-round(10 * each.plan.lap_s) :] for each in results)
    # One zone on, the limit becomes works: a third of 18 km/h.
    in_limit = [
        (each.samples.position_m[-len(speeds) :] % 640 - 95) ** 2 < 25
        for each, speeds in zip(results, (patent, guarded), strict=True)
    ]
    assert patent[:, 0][in_limit[0][:, 0]].mean() < 2
    assert guarded[:, 0][in_limit[1][:, 0]].mean() > 4


def test_a_silent_wheel_sensor_asks_for_power():
    patent, guarded = both(RING6, "wheel:vehicle=1,at_m=300", duration_s=250)
    assert not patent.safe
    assert guarded.safe
    assert "vehicle 1: it lost its place, as its wheel sensor" in guarded.alarms[-1]["cause"]


def test_a_restarted_controller_believes_that_it_is_at_its_start():
    patent, guarded = both(RING6, "reset:vehicle=1,at_m=300", duration_s=400)
    assert patent.samples.position_m[-1, 0] > 1000
    assert not patent.safe
    assert guarded.safe
    assert guarded.samples.position_m[-1, 0] < 450
    assert guarded.alarms[-1]["cause"] == "vehicle 1: it restarted, and waits to be placed"


def test_a_transmitter_stuck_on_answers_for_a_stalled_neighbour():
    faults = ("babble:vehicle=5,at_s=0", "stall:vehicle=1,at_m=300")
    patent, guarded = both(RING6, *faults, duration_s=300)
    assert patent.collisions > 0
    assert guarded.collisions == 0
    assert "vehicle 5: its transmitter is stuck on" in guarded.alarms[-1]["cause"]


def test_the_three_way_order_jolts():
    patent, guarded = both(RING6, duration_s=200)
    assert patent.max_jerk_mps3 > 2
    assert guarded.max_jerk_mps3 <= 1


@pytest.mark.parametrize(
    "faults",
    [
        "wire:at_s=30.1,for_s=20",
        "post:at_s=30.6,for_s=20",
        "transmitter:vehicle=2,at_s=30,for_s=20",
        "babble:vehicle=2,at_s=30,for_s=20",
        "slide:vehicle=1,at_m=140,percent=40,for_s=2",
        "slide:vehicle=1,at_m=185,percent=20,for_s=3",
        "mark-extra:vehicle=1,at_m=40 mark-missed:vehicle=1,at_m=40.3",
        "mark-missed:vehicle=1,at_s=1 mark-extra:vehicle=1,at_m=1.1",
    ],
)
def test_a_passing_fault_heals_unaided(faults):
    result = run(SMALL, *faults.split(), laps=2.5)
    assert (result.safe, result.ghost_offset_ticks) == (True, 0)
    assert not result.samples.alarm[-1500:].any()
    assert max(worst_of_last_stops_m(result, vehicle) for vehicle in (1, 2, 3)) <= 0.1


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("wire:at_s=30", "no vehicle is heard, so the wire is cut"),
        ("post:at_s=30", "the post is dead"),
        ("receiver:vehicle=2,at_s=30", "vehicle 2: it hears no carrier"),
        ("transmitter:vehicle=2,at_s=30", "vehicle 2: its reply does not reach the post"),
        ("babble:vehicle=2,at_s=30", "vehicle 2: its transmitter is stuck on"),
        ("stall:vehicle=2,at_s=30", "vehicle 2: it has power but does not move"),
        ("slide:vehicle=1,at_m=30,percent=30", "vehicle 1: it lost its place, as marks and wheel"),
        *(
            (f"slide:vehicle=1,at_m={at_m},percent={percent}", "vehicle 1: it lost its place")
            for at_m in (188.7, 188.9)
            for percent in (45, 54)
        ),
    ],
)
def test_a_lasting_fault_stops_the_line_and_is_named(fault, cause):
    result = run(SMALL, fault, duration_s=1500 if fault.startswith("slide") else 500)
    assert result.safe
    assert not result.samples.speed_mps[-1].any()
    assert result.alarms[-1]["to_s"] is None
    assert result.alarms[-1]["cause"].startswith(cause)
