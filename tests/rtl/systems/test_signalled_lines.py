"""Whole lines under the block and meander systems, judged by the carousel's monitors."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from lines import RING6, SMALL, WITHOUT_WORKS, with_service

from ghostrail.line.random_lines import random_line
from ghostrail.rtl.systems.registry import SYSTEMS, choose_design, fullest_design
from ghostrail.sim.faults.kinds import parse_fault
from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.run.simulation import simulate

both = pytest.mark.parametrize("system", ["block", "meander"])


def run(design, duration_s, *faults):
    """Returns the result and the samples of a run that must be safe and stop within 0.5 m."""
    batches = []
    faults = [parse_fault(text, design) for text in faults]
    result = simulate(design, duration_s=duration_s, faults=faults, observers=[batches.append])
    summary = result.summary
    assert summary["events"] == []
    assert summary["safe"]
    assert summary["max_stop_error_m"] <= 0.5
    assert all(fault["from_s"] is not None for fault in summary["faults"])
    return result, Samples.joined(batches)


def stalls_before_stops(design, *distances_m):
    """A stall before each stop of vehicle 1, then of vehicle 2, until the distances run out."""
    calls = product(range(1, design.vehicles + 1), design.line.stations)
    return [
        f"stall:vehicle={vehicle},at_m={(station.position_m - m) % design.line.length_m},for_s=6"
        for (vehicle, station), m in zip(calls, distances_m, strict=False)
    ]


def small(system):
    return choose_design(with_service(SMALL, vehicles=2), system)


@both
def test_ring6_queues_behind_a_stall_and_moves_on(system):
    design = choose_design(RING6, system)
    result, samples = run(design, 400, "stall:vehicle=2,at_m=653,for_s=120")
    over = round(result.summary["faults"][0]["to_s"] * 10)
    assert (samples.speed_mps[over, 1:3] == 0).all()
    assert (samples.position_m[-1, 1:3] - samples.position_m[over, 1:3] > 300).all()
    assert len(result.stops) > 3 * design.vehicles


@pytest.mark.slow
@pytest.mark.parametrize(("system", "seed"), [("block", 16), ("block", 25), ("meander", 25)])
def test_the_fullest_fleet_stops_true_on_a_random_line_through_stalls(system, seed):
    design = fullest_design(random_line(seed), system)
    stalls = stalls_before_stops(design, *[3, 15, 0.8, 7] * 2)
    result, _ = run(design, 1.3 * design.lap_s, *stalls)
    assert len(result.stops) >= (len(design.line.stations) - 1) * design.vehicles


@both
def test_a_stall_in_the_last_metres_still_ends_at_the_stop(system):
    design = small(system)
    result, _ = run(
        design, 2.2 * design.lap_s, *stalls_before_stops(design, 0.5, 1.5, 4, 7, 10, 14)
    )
    assert len(result.stops) >= 10


def test_cars_make_a_centred_stop_even_after_a_near_marker():
    stations = (*SMALL.stations, replace(SMALL.stations[0], name="near", position_m=475))
    line = replace(SMALL, vehicle=replace(SMALL.vehicle, length_m=15, cars=3), stations=stations)
    design = choose_design(with_service(line, vehicles=2), "block")
    assert design.platform_wayside(design.clock_hz) is not None
    assert np.ptp(design.plan.approaches_m) > 5
    result, _ = run(design, 1.5 * design.lap_s, *stalls_before_stops(design, 2, 10, 5))
    assert {stop.station for stop in result.stops} == {0, 1, 2, 3}
    assert result.summary["max_stop_error_m"] <= 0.3


@both
def test_trains_dwell_and_then_leave_a_headway_apart(system):
    design = small(system)
    result, _ = run(design, 2.5 * design.lap_s)
    stops = [stop for stop in result.stops if stop.dwell_s is not None]
    assert all(stop.dwell_s >= SMALL.stations[stop.station].dwell_s - 0.01 for stop in stops)
    for station in range(3):
        left_s = [stop.time_s + stop.dwell_s for stop in stops if stop.station == station]
        assert np.diff(left_s) == pytest.approx(design.headway_s, abs=0.15)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_late_train_stops_for_half_of_each_stations_own_dwell_under_every_system(system):
    design = small(system)
    holds = [
        f"stall:vehicle=1,at_m={station.position_m + 60},for_s=25" for station in SMALL.stations
    ]
    result, _ = run(design, 3 * design.lap_s, *holds)
    ended = [stop for stop in result.stops if stop.dwell_s is not None]
    for number, station in enumerate(SMALL.stations):
        shortest_s = min(stop.dwell_s for stop in ended if stop.station == number)
        assert shortest_s == pytest.approx(station.dwell_s / 2 + 0.1, abs=0.21)


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_late_train_opens_its_doors_even_if_the_minimum_stop_is_0_s(system):
    stations = tuple(replace(station, min_stop_s=0) for station in WITHOUT_WORKS.stations)
    design = choose_design(replace(WITHOUT_WORKS.alone(), stations=stations), system)
    result, _ = run(design, 2 * design.lap_s, "stall:vehicle=1,at_m=60,for_s=60")
    assert 0.1 < min(stop.dwell_s for stop in result.stops if stop.dwell_s) < 0.45


@pytest.mark.parametrize(
    ("system", "fault"),
    [
        ("block", "receiver:vehicle=1,at_s=40,for_s=60"),
        ("meander", "receiver:vehicle=1,at_s=40,for_s=60"),
        ("meander", "wire:at_s=40,for_s=60"),
        ("block", "door:vehicle=1,for_s=100"),
        ("meander", "door:vehicle=1,for_s=100"),
    ],
)
def test_a_train_stands_for_as_long_as_its_fault_lasts(system, fault):
    result, samples = run(small(system), 220, fault)
    over = round(result.summary["faults"][0]["to_s"] * 10)
    assert not samples.speed_mps[over - 500 : over, 0].any()
    assert samples.position_m[-1, 0] - samples.position_m[over, 0] > 100


@both
def test_conditions_reach_a_signalled_train(system):
    design = small(system)
    ideal, typical = (simulate(design, conditions=name) for name in ("ideal", "typical"))
    assert typical.summary["collisions"] == 0
    assert len(typical.stops) >= len(SMALL.stations)
    assert abs(typical.stops[0].time_s - ideal.stops[0].time_s) > 0.1
