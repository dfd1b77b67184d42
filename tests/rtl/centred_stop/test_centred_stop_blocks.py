"""Each block of the train's equipment (figure 2) by itself."""

import math
from functools import partial

import pytest
from rack import Rack, after, sampled

from ghostrail.rtl.centred_stop.counters import CarCounters, VernierCounter, WheelGauge
from ghostrail.rtl.centred_stop.layout import Layout
from ghostrail.rtl.centred_stop.profile import ProfileGenerator
from ghostrail.rtl.centred_stop.stop import VEHICLE, MarkerDetectors

RACK = Rack()
#: The patent's: cars of 21 m, and 105 m from the end of the platform to its centre.
LAYOUT = Layout()
PULSE_M, NEW_SPAN = 0.5, 210


@RACK.checks(MarkerDetectors)
async def each_marker_gives_one_strobe_as_its_signal_ends(bench):
    markers = {f"{name}_tone": name for name in ("approach", "entry", "centre")} | {
        "carrier": "car"
    }
    for ended in markers:
        for marker in markers.values():
            bench.set(**{ended: 1})
            assert not any(await sampled(bench, marker, 5))
            bench.set(**{ended: 0})
            assert sum(await sampled(bench, marker, 5)) == (marker == markers[ended])


@RACK.checks(partial(WheelGauge, layout=LAYOUT, pulse_m=PULSE_M))
async def the_gauge_keeps_a_count_that_wear_can_explain_and_no_other(bench):
    assert bench["span"] == NEW_SPAN
    for pulses, span in ((216, 216), (150, 216), (300, 216), (205, 205)):
        await bench.strobe("entry")
        await after(bench, "span", pulses, pulse=1)
        bench.set(pulse=0)
        await bench.strobe("centre")
        assert bench["span"] == span
    await bench.strobe("pulse", 3)
    await bench.strobe("centre")  # The entry marker was missed.
    assert bench["span"] == 205


@RACK.checks(partial(VernierCounter, layout=LAYOUT, pulse_m=PULSE_M))
async def half_cars_are_counted_off_without_drift_on_a_new_and_on_a_worn_wheel(bench):
    for span in (NEW_SPAN, 217):
        bench.set(span=span, last=0)
        await bench.strobe("load")
        carries = []
        for pulse in range(1, 2 * span + 1):
            carries += [pulse] * await after(bench, "carry", 0, pulse=1)
            await bench.clocks()
        assert carries == [math.ceil(half * span / 10) for half in range(1, 21)]
        bench.set(pulse=0)
    bench.set(span=NEW_SPAN, last=1)
    await bench.strobe("load")
    for left_m, pulses in ((10.5, 0), (5.5, 10), (0, 30)):
        await bench.strobe("pulse", pulses)
        assert bench["left_mm"] == pytest.approx(1000 * left_m, abs=10)


counters = RACK.checks(partial(CarCounters, layout=LAYOUT))


@counters
async def a_train_runs_half_a_car_further_for_each_car_and_brakes_over_the_same_distance(bench):
    for cars in range(2, 11):
        bench.set(cars=cars)
        await bench.strobe("depart")
        await bench.strobe("approach")
        run = 0
        while not bench["governing"]:
            await bench.strobe("carry", gap=2)
            run += 1
            assert run < 20
        # 34 cars to go, of which the vernier holds the first half.
        assert (run, bench["halves"]) == (cars - 2, 2 * 34 - 1)


@counters
async def the_markers_on_the_platform_correct_a_count_that_is_wrong(bench):
    for cars in (2, 5, 10):
        bench.set(cars=cars)
        await bench.strobe("depart")
        # The nose stops `cars` half cars past the centre, which is ten from the platform's end.
        for marker, to_go in (("entry", 10 + cars), ("centre", cars)):
            await bench.strobe(marker, gap=2)
            assert (bench["governing"], bench["halves"] + 1) == (1, to_go)
        if cars > 2:
            await bench.strobe("carry")  # The wheel is behind by half a car.
            await bench.strobe("car")
            assert bench["halves"] + 1 == cars - 2


@RACK.checks(partial(ProfileGenerator, vehicle=VEHICLE, deceleration_mps2=0.69))
async def the_reference_is_the_patents_parabola_less_a_taper_and_ends_in_a_crawl(bench):
    for distance_m in (714, 300, 50, 5, 0.5):
        reference_mps = (
            await after(bench, "reference_mmps", 36, distance_mm=1000 * distance_m) / 1000
        )
        parabola_mps = math.sqrt(2 * 0.69 * distance_m)
        assert parabola_mps - 0.69 <= reference_mps <= parabola_mps
    assert await after(bench, "reference_mmps", 36, distance_mm=1) == pytest.approx(460, abs=5)
    for distance_mm in (0, -500):
        assert await after(bench, "reference_mmps", 36, distance_mm=distance_mm) == 0
    for speed_mps, braking_mps2 in ((20, 0.69), (1, 0.69), (0.3, 0.3), (0, 0)):
        await after(bench, "open_loop", speed_mmps=1000 * speed_mps)
        assert -bench.signed("open_loop") * 1.3 / 64 == pytest.approx(braking_mps2, abs=0.025)


def test_blocks_of_the_centred_stop(bench):
    bench(RACK.design(), *RACK)
