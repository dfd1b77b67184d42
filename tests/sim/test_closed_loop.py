"""Whole fleets on the RTL, in normal running and through delays."""

from functools import partial

import pytest
from lines import METRO25, RING6, SMALL, line_of, with_service
from runs import assert_runs_well, each_run, last_headways_s, plan_of, run, shortest_dwell_over_s

from ghostrail.line.random_lines import random_line
from ghostrail.line.reader import read_line, shipped_lines
from ghostrail.sim.engines.cocotb import cocotb_engine


@pytest.mark.parametrize("line", [RING6, METRO25], ids=lambda line: line.name)
def test_three_laps_are_smooth_exact_and_on_time(line):
    result = run(line, laps=3)
    assert_runs_well(result, within_m=0.10)
    assert result.max_jerk_mps3 <= 1.0
    assert result.stops >= (3 * len(line.stations) - 1) * result.vehicles
    assert shortest_dwell_over_s(result) >= 0
    assert last_headways_s(result) == pytest.approx([result.headway_s] * len(line.stations), abs=1)


@pytest.mark.parametrize("name", shipped_lines())
def test_shipped_lines_run(name):
    assert_runs_well(run(read_line(name), duration_s=400), within_m=0.10)


#: Between them: 1 and 40 vehicles, 6 and 100 m, one station and 24, works, and every tick.
QUICK_SEEDS, SLOW_SEEDS = [1, 10], [0, 2, 3, 7, 8, 12, 16, 24, 31, 35]


@pytest.mark.parametrize(
    "seed",
    [*QUICK_SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)],
)
def test_random_lines_run_three_laps(seed):
    assert_runs_well(run(random_line(seed), laps=3))


@pytest.mark.slow
@pytest.mark.parametrize("three_way", [False, True], ids=["effort", "three-way"])
@pytest.mark.parametrize("name", ["ring6", "random-10"])
def test_stops_hold_with_a_brake_40_percent_stronger(name, three_way):
    line = RING6 if name == "ring6" else random_line(10)
    assert_runs_well(run(line, brake_gain=1.4, three_way=three_way))


def test_a_drive_that_knows_only_motor_and_brake_stops_as_well():
    assert_runs_well(run(RING6, three_way=True))


def test_patent_profile_runs_the_ring():
    assert_runs_well(run(RING6, profile="patent", laps=3), within_m=0.7)


@pytest.mark.parametrize(("profile", "lag_s"), [("patent", 4 / 3 * 16.67 / 1.3), ("guarded", 9.5)])
def test_a_cruising_vehicle_trails_its_ghost_by_what_its_law_asks(profile, lag_s):
    """a·v/γ for the patent. The guarded law needs v/2γ, and some 3 s to react and to ease."""
    samples = run(line_of(3000, [0], vehicles=1), profile=profile, laps=2).samples
    cruising = abs(samples.position_m - 5000) < 200
    assert (samples.ghost_m - samples.position_m)[cruising].mean() / 16.67 == pytest.approx(
        lag_s, abs=0.7
    )


@pytest.mark.slow
@pytest.mark.parametrize(("headway_s", "delay_s"), [(50, 3), (47, 2)])
def test_metro_runs_an_hour_at_a_short_headway_and_absorbs_door_delays(headway_s, delay_s):
    line = with_service(METRO25, headway_s=headway_s)
    delays = [
        f"door:vehicle={number},at_s={93 * number},for_s={delay_s}" for number in range(1, 37)
    ]
    result = run(line, *delays, duration_s=3600)
    assert result.headway_s <= headway_s
    assert all(fault["to_s"] for fault in result.faults)
    assert_runs_well(result, within_m=0.10)
    assert result.max_jerk_mps3 <= 1.0
    assert shortest_dwell_over_s(run(line, duration_s=400)) >= 0


def test_a_short_door_delay_is_made_up_without_an_alarm():
    punctual, delayed = run(RING6), run(RING6, "door:vehicle=2,at_s=10,for_s=15")
    assert_runs_well(delayed)
    behind_m = (punctual.samples.position_m - delayed.samples.position_m)[:, 1]
    assert behind_m.max() > 100
    assert abs(behind_m[-1]) < 5


def assert_stopped_and_restarted(result, vehicle):
    assert (result.safe, result.ghost_offset_ticks) == (True, 0)
    assert {number for alarm in result.alarms for number in alarm["vehicles"]} == {vehicle}
    samples = result.samples
    # Every ghost stands from one reading of an alarm to the next.
    standing = samples.alarm[1:] & samples.alarm[:-1]
    assert standing.any()
    assert (samples.ghost_time[1:] == samples.ghost_time[:-1])[standing].all()
    headways_s = last_headways_s(result)
    assert headways_s == pytest.approx([result.headway_s] * len(headways_s), abs=1.5)


def test_a_long_door_delay_lights_its_lamp_and_the_line_restarts_evenly():
    result = run(RING6, "door:vehicle=4,at_s=10,for_s=120", duration_s=900)
    assert_stopped_and_restarted(result, 4)
    assert result.alarms[0]["cause"].startswith("vehicle 4: its doors do not close")


def test_a_stall_anywhere_round_a_station_stops_the_line_safely():
    tight = with_service(RING6, headway_s=plan_of(RING6).min_headway_s)
    places_m = [650 + past_m for past_m in (*range(-32, 45, 4), -1, -0.2, 0.3, 1, 200)]
    stalls = [[f"stall:vehicle=1,at_m={at_m},for_s=100"] for at_m in places_m]
    for result in each_run(tight, stalls, duration_s=1000, under=["ideal"]):
        print(result.faults)
        assert_stopped_and_restarted(result, 1)
        assert result.min_gap_m > 2


@pytest.mark.parametrize(
    ("conditions", "within_m"),
    [("ideal", 0.05), pytest.param("harsh", 0.1, marks=pytest.mark.slow)],
)
def test_the_two_plants_agree_on_a_lap(simulator, conditions, within_m):
    """At every stop, and within half a second."""
    lap = partial(run, with_service(SMALL, vehicles=2), conditions=conditions)
    fixed, floating = lap(), lap(engine=partial(cocotb_engine, simulator=simulator))
    assert_runs_well(floating)
    stops = (sorted(each.stop_list, key=lambda stop: stop.vehicle) for each in (fixed, floating))
    for one, other in zip(*stops, strict=True):
        assert (one.vehicle, one.station) == (other.vehicle, other.station)
        assert one.error_m == pytest.approx(other.error_m, abs=within_m)
        assert one.time_s == pytest.approx(other.time_s, abs=0.5)
