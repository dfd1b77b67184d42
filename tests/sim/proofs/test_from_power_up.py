"""The rules' cases are reached in simulations from power-up, within the proofs' assumptions.

The harnesses run with the line's real tables, so these runs also show that the assumptions can be
met by them, and that no rule or helper fails.
"""

import functools

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from cocotb.utils import get_sim_time
from rig import PINS, rig, simulated

from ghostrail.line.carousel.marks import START_PULSES
from ghostrail.line.plan import make_plan
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.sim.bench import Bench
from ghostrail.sim.drivers import CarrierDriver, VehicleDriver
from ghostrail.sim.float_plant import FloatPlant
from ghostrail.sim.proofs.harness import label
from ghostrail.sim.proofs.suite import Suite, small_line

PLAN = make_plan(small_line())
TIMING = Timing.slowest(PLAN)
FRAME_CLOCKS = 3 * TIMING.frame_cycles
#: For each scenario, the rules whose cases it reaches.
CASES = {}
#: On this line a vehicle is silent before it is so late. A test of `test_hazards.py` has the case.
#: Nor is there room to reach the top speed. `test_protection.py` has a drive that does.
ELSEWHERE = {"unserved-station", "over-the-ceiling"}


def reaches(rules):
    def wrap(scenario):
        @cocotb.test
        @functools.wraps(scenario)
        async def test(dut):
            # There is no reset: a proof starts from the registers' initial values.
            bench = Bench(dut, TIMING.clock_hz)
            bench.set(**dict.fromkeys(PINS, 0) | {"rst": 0, "doors_closed": 1})
            Clock(dut.clk, bench.period_ps, unit="ps", impl="gpi").start(start_high=False)
            await RisingEdge(dut.clk)
            await settled(bench)
            await bench.clocks(12)
            await scenario(bench)
            assert [rule for rule in rules.split() if not bench[label("reached", rule)]] == []
            assert not bench["broken"]

        CASES[test] = rules.split()
        return test

    return wrap


async def settled(bench):
    await FallingEdge(bench.dut.clk)
    await Timer(bench.period_ps // 8, unit="ps")


def driver_of(bench):
    return VehicleDriver(bench, FloatPlant.of_plan(PLAN, TIMING.clock_hz, [0]), three_way=False)


def unwire(bench):
    """Gives the vehicles a carrier that no alarm stops."""
    bench.set(unwired=1)
    CarrierDriver(bench, period_clocks=3).start()


async def turn_wheel(bench, pulses, *, quarter_clocks=4):
    for wheel, wheel_b in ((0, 1), (0, 0), (1, 0), (1, 1)) * int(pulses):
        bench.set(wheel=wheel, wheel_b=wheel_b)
        await bench.clocks(quarter_clocks)


async def false_mark(bench):
    for faking, mark in ((1, 1), (1, 0), (0, 0)):
        bench.set(faking=faking, mark=mark)
        await bench.clocks(12)


async def until(bench, name, level=1):
    for _ in range(20 * FRAME_CLOCKS):
        if bench[name] == level:
            return
        await bench.clocks()
    raise AssertionError(f"{name} stays at {1 - level}")


async def sets_out(bench):
    await bench.seconds((PLAN.timetable.leaves[0] - 2) * TIMING.tick_s)
    await until(bench, "motor")


async def drive_until(driver, condition):
    for _ in range(600):
        if condition():
            return
        await driver.run(0.1)
    raise AssertionError("it did not happen in a minute")


async def reset_under_power(bench, driver):
    await drive_until(driver, lambda: bench["motor"])
    await bench.strobe("reset", gap=3)


@reaches(
    "motor-or-brake doors reset room timetable served-first doors-at-rest "
    "doors-when-sure dispatch-on-turn doors-held"
)
async def a_lap_and_a_restart(bench):
    driver = driver_of(bench)
    await driver.run(PLAN.timetable.lap_ticks * TIMING.tick_s)
    assert len(driver.monitor.stops) >= 2
    assert not bench["strayed"]
    await reset_under_power(bench, driver)


@reaches("patent-motor-or-brake patent-doors patent-reset patent-law")
async def the_patents_vehicle_serves_a_station(bench):
    bench.set(patent=1)
    unwire(bench)
    await sets_out(bench)
    await turn_wheel(bench, 80, quarter_clocks=1)
    for _ in range(make_plan(PLAN.line.alone(), "patent").marks.stops[1]):
        await bench.strobe("mark")
        await turn_wheel(bench, 12)
    await until(bench, "doors_open")
    await bench.seconds(20)
    await until(bench, "motor")
    await bench.strobe("reset", gap=3)


@reaches("late-is-silent separation excused-only-in-depot")
async def a_stall(bench):
    await bench.seconds((PLAN.timetable.deadlines[0] + 3) * TIMING.tick_s)
    bench.set(berthed=1)
    await bench.clocks(3 * FRAME_CLOCKS)


@reaches("own-slot in-step silent-slot-stops-ticks silent-slot-stops-carrier")
async def dropouts(bench):
    # It misses a tick, and the start of the next burst.
    await bench.clocks(2 * FRAME_CLOCKS - 30)
    bench.set(deaf=1)
    await until(bench, "on", 0)
    bench.set(deaf=0)
    for level in (1, 0):
        await until(bench, "on", level)
    await bench.clocks(FRAME_CLOCKS // 2)
    bench.set(deaf=1)
    await bench.clocks(FRAME_CLOCKS // 2 + 3 * TIMING.slot_cycles)
    bench.set(deaf=0)
    await until(bench, "tick")
    # Then its reply to a second roll call is lost.
    await bench.clocks(FRAME_CLOCKS // 3)
    bench.set(hushed=1)
    await bench.clocks(3 * FRAME_CLOCKS)


@reaches("interval")
async def marks_are_missed_with_the_wheel_locked(bench):
    await false_mark(bench)
    await bench.strobe("unseen")
    await turn_wheel(bench, 2 * PLAN.marks.segments[0])
    await bench.strobe("unseen", times=2, gap=9)


@reaches("answered-for")
async def a_false_mark_comes_just_where_one_is_due(bench):
    await turn_wheel(bench, PLAN.marks.segments[0] - 7, quarter_clocks=40)
    await false_mark(bench)


@reaches("doubt-ends-at-reference")
async def two_false_marks_come_early(bench):
    driver = driver_of(bench)
    await drive_until(driver, lambda: driver.plant.position_m[0] >= PLAN.marks.edges_m[6])
    await driver.run(0.3)
    await false_mark(bench)
    await driver.run(0.7)
    await false_mark(bench)
    await driver.run(40)


@reaches("unplaced no-permit-no-effort")
async def marks_come_as_it_rolls_back_a_little(bench):
    await sets_out(bench)
    await bench.seconds(1)
    for wheel, wheel_b in ((0, 1), (1, 1)):
        bench.set(wheel=wheel, wheel_b=wheel_b)
        await bench.clocks(20)
    for _ in range(3):
        await false_mark(bench)


async def creep_up_to_its_ghost(bench, short_pulses):
    """The ghost stands, and the vehicle runs so slowly that its brake stays off."""
    await sets_out(bench)
    bench.set(hushed=1)
    await bench.seconds(TIMING.tick_s)
    runs = PLAN.marks.segments[: bench["ghost_mark"]].tolist()
    runs[0] -= START_PULSES
    runs[-1] -= short_pulses
    for at, pulses in enumerate(runs):
        if at:
            await bench.strobe("mark")
        await turn_wheel(bench, pulses, quarter_clocks=24)


@reaches("over-the-curve stopping-distance")
async def its_wheel_races_just_short_of_its_ghost(bench):
    await creep_up_to_its_ghost(bench, 28)
    await bench.seconds(3)
    await until(bench, "motor", 0)
    await until(bench, "motor")
    # From the start of a beat, so that the first reading is already too fast.
    await bench.clocks(-round(get_sim_time("ps") / bench.period_ps) % TIMING.beat_clocks)
    await turn_wheel(bench, 80, quarter_clocks=1)


@reaches("no-lead")
async def its_target_mark_comes_a_little_early(bench):
    await creep_up_to_its_ghost(bench, 11)
    await bench.strobe("mark", gap=9)


def test_every_other_rule_has_a_scenario():
    rules = {rule.name for harness in simulated(Suite()).values() for rule in harness.rules}
    assert {rule for each in CASES.values() for rule in each} == rules - ELSEWHERE


@pytest.fixture(scope="module")
def design():
    return rig(Suite())


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator"])  # Icarus finds an unknown value in the rig.
@pytest.mark.parametrize("scenario", CASES, ids=lambda test: test.name)
def test_a_run_from_power_up_reaches_its_cases(bench, design, scenario):
    bench(design, scenario, fast=True)
