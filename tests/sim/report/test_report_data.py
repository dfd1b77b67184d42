"""What the report keeps of a run, and that it keeps no more as the run grows."""

import base64
import re
import tracemalloc
import zlib

import numpy as np
import pytest
from lines import METRO25, RING6
from made_up_runs import SPEED_MPS, page_of, report_for, steady

from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.registry import choose_design
from ghostrail.sim.faults.kinds import KINDS
from ghostrail.sim.monitor.safety import StopRecord
from ghostrail.sim.operation.events import EVENTS
from ghostrail.sim.report.events import MAX_OF_A_KIND, MAX_TEXT, events_of, in_words
from ghostrail.sim.report.frames import Frames
from ghostrail.sim.report.speeds import SpeedRange
from ghostrail.sim.report.stops import MAX_STOPS, shown_stops
from ghostrail.sim.run.command import sim_command


def unpacked(packed):
    steps = np.frombuffer(zlib.decompress(base64.b64decode(packed["steps"])), "<i4")
    return steps.reshape(packed["rows"], -1).cumsum(axis=1) * packed["unit"]


def thinned(samples, batch):
    frames = Frames(samples.position_m.shape[1], max_cells=60)
    for first in range(0, len(samples), batch):
        frames.add(samples[first : first + batch])
    return frames.data()


@pytest.mark.parametrize("batch", [1, 7, 1000])
@pytest.mark.parametrize("count", [2, 20, 21, 161, 333])
def test_thinned_frames_are_true_samples_from_the_first_to_the_last(count, batch):
    data = thinned(steady(RING6, 3, count), batch)
    time_s = np.minimum(np.arange(data["count"]) * data["step_s"], data["end_s"])
    assert min(count, 11) <= data["count"] <= 21
    assert time_s[-2] < time_s[-1] == pytest.approx((count - 1) / 10)
    assert unpacked(data["series"]["position_m"])[1] == pytest.approx(SPEED_MPS * time_s - 1400)


@pytest.mark.parametrize("at", [3, 77, 301])
def test_an_alarm_of_one_sample_outlives_thinning(at):
    samples = steady(RING6, 3, 333)
    samples.alarm[at] = samples.lamp[at, 2] = True
    data = thinned(samples, 50)
    frame = at // round(data["step_s"] * 10)
    assert np.argwhere(unpacked(data["series"]["alarm"])).tolist() == [[0, frame]]
    assert np.argwhere(unpacked(data["series"]["lamp"])).tolist() == [[2, frame]]


def test_speed_range_has_a_peak_of_one_sample_in_its_place():
    samples = steady(RING6, 1, 2000, first=4200)  # The first 2000 m of the second lap.
    samples.speed_mps[1000] = 19
    speeds = SpeedRange(RING6)
    speeds.add(samples)
    lowest, highest = unpacked(speeds.data())
    at_m = np.arange(len(highest)) / len(highest) * RING6.length_m
    assert (highest.max(), at_m[highest.argmax()]) == pytest.approx((19, 1000), rel=0.005)
    assert set(lowest[at_m < 1995]) == {SPEED_MPS}
    assert set(highest[at_m > 2005]) == {-1}


def test_many_stops_are_thinned_but_each_station_keeps_its_extremes():
    errors_m = np.random.default_rng(1).normal(0, 0.1, 50_000)
    shown = shown_stops([StopRecord(1, at % 5, at, error_m) for at, error_m in enumerate(errors_m)])
    assert MAX_STOPS / 2 < len(shown) <= MAX_STOPS + 10
    for station in range(5):
        kept = [stop.error_m for stop in shown if stop.station == station]
        assert (min(kept), max(kept)) == (errors_m[station::5].min(), errors_m[station::5].max())


def test_a_flood_of_alarms_is_cut_short_and_hides_no_breach():
    alarm = {"to_s": None, "vehicles": [], "cause": "vehicle 1: it is late; " * 250}
    breach = {"time_s": 9000.0, "kind": "collision", "vehicle": 2, "text": "crash"}
    alarms = [alarm | {"from_s": float(at)} for at in range(1000)]
    events, left_out = events_of(
        {"operations": [], "faults": [], "alarms": alarms, "events": [breach]}
    )
    assert (len(events), left_out) == (MAX_OF_A_KIND + 1, 1000 - MAX_OF_A_KIND)
    assert events[-1].breach
    assert max(len(event.text) for event in events) <= MAX_TEXT


def test_faults_are_listed_as_they_began_and_ended():
    faults = [
        {"fault": "wire", "from_s": 9.0, "to_s": None},
        {"fault": "stall:vehicle=3,for_s=5", "from_s": 1.0, "to_s": 6.0},
        {"fault": "mark-extra:vehicle=2", "from_s": 2.0, "to_s": 2.0},
        {"fault": "post:at_s=99", "from_s": None, "to_s": None},
    ]
    events, _ = events_of(
        {"operations": [], "faults": faults, "alarms": [], "events": [], "simulated_s": 20}
    )
    assert [(event.time_s, event.kind, event.vehicle) for event in events] == [
        (1, "fault", 3),
        (2, "fault", 2),
        (6, "cleared", 3),
        (9, "fault", None),
        (20, "unused", None),
    ]


def test_an_hour_of_25_vehicles_is_under_10_mb_even_if_nothing_compresses():
    samples, rng = steady(METRO25, 25, 36_001), np.random.default_rng(2)
    samples.position_m[:] += rng.uniform(0, 0.9, samples.position_m.shape)
    samples.ghost_m[:] += rng.uniform(0, 1e6, samples.ghost_m.shape)
    samples.speed_mps[:] = rng.uniform(0, 20, samples.speed_mps.shape)
    assert len(page_of(METRO25, samples).encode()) < 10e6 / 3


@pytest.mark.parametrize("vehicles", [1, 250])
def test_memory_does_not_grow_with_the_run_or_the_fleet(vehicles):
    count = 50_000 // vehicles
    tracemalloc.start()
    try:
        report, held = report_for(METRO25, vehicles), []
        for batch in range(20):
            report.add(steady(METRO25, vehicles, count, first=batch * count))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] < min(held[0] + 100_000, 15e6)


def test_every_kind_of_fault_and_event_has_plain_words():
    sized = {name: f"{kind.size.key}=7" if kind.size else "" for name, kind in KINDS.items()}
    texts = [f"{name}:for_s=5,{size}" for name, size in sized.items()]
    texts += [f"{name}:{','.join(f'{key}=7' for key in keys)}" for name, keys in EVENTS.items()]
    for text in texts:
        assert re.fullmatch(r"[^`=_]+( [^`=_]+){3,}", in_words(text)), text
    assert in_words("motor:vehicle=2,for_s=5,percent=30") == (
        "vehicle 2: the motor is 30% weaker (for 5 s)"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ""),
        ({"system": "block", "brake_gain": 1.25}, "--system block --brake-gain 1.25"),
        ({"system": "meander"}, "--system meander"),
        ({"profile": "patent", "three_way": True}, "--drive three-way --profile patent"),
        ({"channels": 2, "quadrature": False}, "--channels 2 --wheel single"),
        ({"clock_hz": 4800}, "--clock-hz 4800"),
    ],
)
def test_the_command_names_each_option_of_the_design(options, words):
    design = choose_design(read_line("desk"), **options)
    assert sim_command(design) == ["ghostrail", "sim", "desk", *words.split()]
