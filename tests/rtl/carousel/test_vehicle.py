"""The whole controller at its pins, driving the floating-point plant."""

import os
from dataclasses import replace

import cocotb
import numpy as np
import pytest
from lines import line_of
from scripted import CHECKS, PATENT_PLAN, PLAN, TIMING, block, checks

from ghostrail.line.model import Limit, Stretch
from ghostrail.line.plan import make_plan
from ghostrail.rtl.carousel.protection.step import pause_clocks
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.vehicle import Vehicle
from ghostrail.rtl.lib.orders import Cause
from ghostrail.sim.bench import Bench
from ghostrail.sim.drivers import OPTIONAL_INPUTS, CarrierDriver, VehicleDriver
from ghostrail.sim.float_plant import FloatPlant

FRAME, PAUSE_CLOCKS = TIMING.frame_cycles, pause_clocks(TIMING) + 9
ORDERS = ("motor", "brake_release", "doors_open", "effort")


async def power_up(dut, plan=PLAN, slot=0, three_way=True, **inputs):
    clock_hz = Timing.slowest(plan).clock_hz
    idle = dict.fromkeys([*OPTIONAL_INPUTS, "carrier", "mark", "wheel", "wheel_b"], 0)
    idle["quadrature"] = 1
    bench = await Bench(dut, clock_hz).start(**idle | inputs, slot=slot, doors_closed=1)
    assert [bench[name] for name in (*ORDERS, "reply")] == [0] * 5
    await bench.clocks(12)
    driver = VehicleDriver(bench, FloatPlant.of_plan(plan, clock_hz, [slot]), three_way=three_way)
    return bench, driver, CarrierDriver(bench, period_clocks=3)


async def replies(bench, carrier):
    """The edges of the reply to one burst of an alarm."""
    carrier.stop()
    await bench.clocks(PAUSE_CLOCKS)
    edges, level, burst = 0, 0, cocotb.start_soon(carrier.burst(FRAME, PAUSE_CLOCKS // 3))
    while not burst.done():
        await bench.clocks()
        edges, level = edges + (bench["reply"] != level), bench["reply"]
    return edges


async def place(bench, driver, *, behind_ticks=0, parity=0):
    """Tells the vehicle the mark under its nose, and a time for its ghost."""
    mark = np.searchsorted(PLAN.marks.edges_m, driver.plant.position_m[0] % 640) - 1
    time = (PLAN.timetable.leaves[mark] - 1 + behind_ticks) % PLAN.timetable.lap_ticks
    bench.set(place_mark=mark, place_time=time, place_parity=parity)
    await bench.strobe("place", gap=2 * PLAN.timetable.lap_ticks + 9)
    return mark, time


async def serves_the_next_station(bench, driver, station, within_m=0.3, plan=PLAN):
    while not driver.monitor.stops:
        await driver.run(1)
        assert driver.plant.time_s < 150
    (stop,) = driver.monitor.stops
    assert (stop.station, driver.monitor.events) == (station, [])
    assert abs(stop.error_m) < within_m
    assert bench["position"] == plan.marks.stops[station]


@checks("")
async def it_drives_through_a_limit_and_over_a_hill_to_the_next_station(dut):
    bench, driver, carrier = await power_up(dut, three_way=False)
    carrier.start()
    await serves_the_next_station(bench, driver, 1, within_m=0.1)
    assert driver.monitor.max_jerk_mps3 < 1
    punctual_s = PLAN.summary()["stations"][1]["ghost_leaves_s"] - PLAN.line.stations[1].dwell_s
    assert punctual_s - 4 < driver.monitor.stops[0].time_s < punctual_s

    driver.plant.door_blocked[0] = True
    await driver.run(22)
    assert [bench[name] for name in ORDERS] == [0] * 4
    assert bench["cause"] == Cause.DOORS


@checks("patent.")
async def the_patents_law_drives_to_the_next_station(dut):
    bench, driver, carrier = await power_up(dut, PATENT_PLAN)
    carrier.start()
    await serves_the_next_station(bench, driver, 1, within_m=0.7, plan=PATENT_PLAN)


@checks("")
async def it_waits_to_be_placed_if_told_to_and_after_any_restart(dut):
    bench, driver, carrier = await power_up(dut, slot=2, await_placing=1)
    assert (bench["cause"], await replies(bench, carrier)) == (Cause.UNPLACED, 0)
    mark, time = await place(bench, driver, behind_ticks=8, parity=1)
    assert [bench[name] for name in ("position", "ghost_time", "ghost_parity")] == [mark, time, 1]
    # It is told of an even count, and so answers as if it had had the tick that is pending.
    assert [await replies(bench, carrier) for _ in range(2)] == list(TIMING.reply_cycles[::-1])
    carrier.start()
    while driver.plant.speed_mps[0] <= 1:
        await driver.run(0.5)
        assert driver.plant.time_s < 30
    # Placed beside a reference, it would be in doubt and miss the stop.
    while bench["position"] <= np.flatnonzero(PLAN.marks.specials)[1] - 18:
        await driver.run(0.1)

    bench.set(await_placing=0)
    await bench.strobe("rst")
    await driver.run(10)
    assert (driver.plant.speed_mps[0], bench["cause"]) == (0, Cause.UNPLACED)
    assert await replies(bench, carrier) == 0
    bench.set(place_mark=len(PLAN.marks))  # No such mark exists.
    await bench.strobe("place", gap=99)
    bench.set(place_mark=0, place_time=0)
    await bench.clocks(2 * PLAN.timetable.lap_ticks)
    assert bench["cause"] == Cause.UNPLACED
    await place(bench, driver, behind_ticks=-30)  # A ghost behind its vehicle is refused.
    assert bench["cause"] == Cause.UNPLACED
    await place(bench, driver)
    await replies(bench, carrier)
    carrier.start()
    await serves_the_next_station(bench, driver, 2)


@checks("")
async def a_stalled_vehicle_falls_silent_at_its_deadline_or_sooner_with_more_margin(dut):
    bench, _, carrier = await power_up(dut, slot=1)
    mark, start = PLAN.start_mark(1), PLAN.timetable.start_ticks(1)
    ticks = int(PLAN.timetable.deadlines[mark] - start) % PLAN.timetable.lap_ticks
    await carrier.burst((2 * (ticks - 1) + 1) * FRAME)
    assert bench["cause"] == Cause.NO_MOTION
    assert await replies(bench, carrier) > 0
    bench.set(extra_margin=1)
    assert await replies(bench, carrier) == 0
    bench.set(extra_margin=0)
    await carrier.burst(3 * FRAME)
    assert await replies(bench, carrier) == 0


@checks("")
async def a_wheel_that_slides_brakes_and_one_that_falls_silent_loses_the_place(dut):
    bench, driver, carrier = await power_up(dut, slot=0)
    carrier.start()
    await bench.seconds(PLAN.timetable.leaves[0] / 2 + 4)
    await driver.run(9)
    driver.plant.slide[0] = 0.4
    await driver.run(1.2)  # It shows at the first mark that ends a whole segment of it.
    assert (bench["cause"], bench["brake_release"]) == (Cause.SLIDING, 0)
    driver.plant.slide[0] = 0
    await driver.run(9)
    assert (bench["cause"], bench["brake_release"]) == (Cause.IN_DOUBT, 1)
    driver.plant.slide[0] = 1
    await driver.run(60)
    assert (bench["cause"], driver.plant.speed_mps[0]) == (Cause.WHEEL_SILENT, 0)
    assert await replies(bench, carrier) == 0


@checks("")
async def it_says_when_the_carrier_is_broken_or_gone(dut):
    bench, _, carrier = await power_up(dut)
    await carrier.burst(FRAME // 2, silent_cycles=FRAME)
    assert bench["cause"] == Cause.OUT_OF_STEP
    await bench.seconds(0.4)
    assert bench["cause"] == Cause.NO_CARRIER


@pytest.mark.parametrize(
    ("name", "test"),
    [(name, test) for name, tests in CHECKS[__name__].items() for test in tests],
    ids=lambda value: getattr(value, "name", None),
)
def test_controller(bench, name, test):
    """Each test has a simulation to itself, since only a power-up places a vehicle unasked."""
    bench(block(name), test, fast=True)


@cocotb.test
async def only_a_clock_that_keeps_the_posts_time_may_run(dut):
    """A carrier cycle should last 100 clocks. A fast clock gets more into it."""
    bench = await Bench(dut).start(doors_closed=1)
    for clocks in (99, 101, 110):
        carrier = CarrierDriver(bench, period_clocks=clocks)
        carrier.start()
        await bench.clocks(2 * 6 * FRAME * clocks)
        assert (bench["cause"] == Cause.OUT_OF_STEP) == (clocks == 110), clocks
        carrier.stop()
        await bench.clocks(4 * FRAME * clocks)
    assert bench["cause"] == Cause.OUT_OF_STEP, "it is latched, or it would now miss the carrier"


@pytest.mark.slow
def test_a_wrong_oscillator_stops_the_vehicle(bench):
    timing = replace(TIMING, clock_hz=TIMING.clock_hz // 3 * 100, carrier_clocks=100)
    bench(Vehicle(PLAN, timing), only_a_clock_that_keeps_the_posts_time_may_run, fast=True)


#: Open track, then a posted 60 km/h, then works, all at a programme speed of 60 km/h.
CEILINGS = line_of(
    1700,
    [0],
    dwell_s=0,
    vehicles=1,
    limits=[Limit(from_m=750, to_m=1200, speed_kmh=64)],
    works=[Stretch(from_m=1300, to_m=1450)],
)


@cocotb.test
async def a_late_vehicle_meets_each_ceiling(dut):
    plan = make_plan(CEILINGS, os.environ["PROFILE"])
    bench, driver, carrier = await power_up(dut, plan, three_way=not plan.driving.guarded)
    carrier.start()
    bench.set(doors_closed=0)
    await bench.seconds(plan.timetable.leaves[0] * 0.5 + 35)
    # A guarded vehicle keeps to the limit itself, and the patent's to the programme speed.
    limited_kmh = 62 if plan.driving.guarded else 60
    for from_m, to_m, ceiling_kmh in ((350, 390, 80), (800, 840, limited_kmh), (1390, 1410, 20)):
        speeds_mps = []
        while driver.plant.position_m[0] < to_m:
            speeds_mps += (await driver.run(0.5)) * bool(driver.plant.position_m[0] > from_m)
            assert driver.plant.time_s < 160
        assert 3.6 * np.mean(speeds_mps) == pytest.approx(ceiling_kmh, abs=2.5)


@pytest.mark.parametrize("profile", ["patent", "guarded"])
def test_late_vehicle_is_held_to_80_60_and_20_kmh(bench, profile):
    plan = make_plan(CEILINGS, profile)
    design = Vehicle(plan, Timing.slowest(plan))
    bench(design, a_late_vehicle_meets_each_ceiling, env={"PROFILE": profile}, fast=True)
