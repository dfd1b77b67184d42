"""The monitor must see each breach in made-up motion, however the samples are batched."""

from dataclasses import replace

import numpy as np
import pytest
from lines import RING6

from ghostrail.line.model import Limit, Stretch
from ghostrail.sim.monitor.safety import Monitor
from ghostrail.sim.monitor.samples import Samples


def judge(*readings, line=RING6):
    """Each reading is the positions, the speeds and the doors of two vehicles."""
    samples = Samples.joined(
        [Samples.of_plant(at / 10, *map(np.array, reading)) for at, reading in enumerate(readings)]
    )
    whole, piecemeal = Monitor(line), Monitor(line)
    whole.add(samples)
    for at in range(len(samples)):
        piecemeal.add(samples[at : at + 1])
    whole.finish()
    piecemeal.finish()
    assert (whole.summary(), whole.events) == (piecemeal.summary(), piecemeal.events)
    return whole.summary() | {"texts": [event["text"] for event in whole.events]}


def alone(nose_m, speed_mps=0.0, doors=False):
    return [nose_m, -1000.0], [speed_mps, 0.0], [doors, False]


def test_a_nose_in_the_tail_ahead_is_one_collision_even_across_the_laps_end():
    summary = judge(*(([10.0, nose_m], [0.0, 0.0], [False] * 2) for nose_m in (4170, 4185, 4190)))
    assert (summary["safe"], summary["collisions"], summary["min_gap_m"]) == (False, 1, -6)


@pytest.mark.parametrize(
    ("nose_m", "limit_kmh"),
    [(949, 80), (951, 40), (1125, 40), (1127, 80), (4200 + 25, 30), (27, 80), (2010, 20)],
)
def test_a_limit_holds_while_any_part_of_the_vehicle_is_inside(nose_m, limit_kmh):
    limits = (*RING6.limits, Limit(from_m=4100, to_m=4200, speed_kmh=30))
    line = replace(RING6, limits=limits, works=(Stretch(from_m=1900, to_m=2000),))
    assert judge(alone(nose_m, (limit_kmh - 0.1) / 3.6), line=line)["safe"]
    over = judge(alone(nose_m, (limit_kmh + 1) / 3.6), line=line)
    assert (over["safe"], over["max_overspeed_kmh"]) == (False, pytest.approx(1, abs=0.011))


@pytest.mark.parametrize(
    ("nose_m", "speed_mps", "safe"), [(649.8, 0, True), (650, 0.1, False), (652, 0, False)]
)
def test_doors_may_open_only_at_rest_at_a_platform(nose_m, speed_mps, safe):
    summary = judge(alone(640), alone(nose_m, speed_mps, doors=True))
    assert (summary["safe"], summary["stops"]) == (safe, 1)
    assert summary["max_stop_error_m"] == pytest.approx(abs(nose_m - 650))


@pytest.mark.parametrize(
    ("motion", "error_m", "verb"),
    [
        ([(640, 9), (653, 5), (657, 0), (670, 5), (690, 0)], 7, "passes"),
        ([(640, 9), (651.5, 0), (653, 1), (670, 5)], 1.5, "passes"),
        ([(640, 9), (651.5, 0), (651.5, 0)], 1.5, "passes"),
        ([(640, 9), (646, 0), (653, 1), (670, 5), (690, 0)], 4, "passes"),
        ([(640, 9), (650.1, 0), (653, 1), (670, 5)], 0.1, "leaves"),
        ([(640, 9), (660, 9), (700, 9)], 50, "passes"),
    ],
    ids=["overrun", "slight overrun", "stranded beyond", "short", "doors shut", "through"],
)
def test_a_missed_stop_fails_the_run_and_counts_in_the_stop_error(motion, error_m, verb):
    summary = judge(*(alone(*reading) for reading in motion))
    assert (summary["safe"], summary["passed"]) == (True, False)
    assert (summary["stops"], summary["skipped_stops"]) == (0, 1)
    assert summary["max_stop_error_m"] == error_m
    assert summary["texts"] == [f"vehicle 1 {verb} Market without opening its doors"]


@pytest.mark.parametrize(
    "readings",
    [
        [(640,), *[(650, 0, True)] * 200, (660,)],
        [(640,), (650.5,)],
        [(600, 9), (640,)],
        [(650,), (660,)],
    ],
    ids=["served", "about to open", "waiting short of it", "starting there"],
)
def test_a_stop_that_is_made_or_still_to_come_is_not_missed(readings):
    assert judge(*(alone(*reading) for reading in readings))["passed"]


@pytest.mark.parametrize(("open_s", "short"), [(0.1, 1), (6.8, 1), (6.9, 0), (7, 0)])
def test_a_stop_shorter_than_the_stations_minimum_fails_the_run(open_s, short):
    stations = tuple(replace(each, min_stop_s=7) for each in RING6.stations)
    standing = [alone(650, doors=True)] * round(open_s * 10)
    summary = judge(alone(640), *standing, alone(650), line=replace(RING6, stations=stations))
    assert (summary["safe"], summary["passed"], summary["short_stops"]) == (True, not short, short)
    text = f"vehicle 1 stops at Market for {open_s:.1f} s, less than its minimum of 7 s"
    assert summary["texts"] == [text] * short


def test_jerk_is_the_second_difference_of_speed():
    readings = (alone(100, 1 + 0.7 * (at / 10) ** 2 / 2) for at in range(15))
    assert judge(*readings)["max_jerk_mps3"] == 0.7
