"""The synthesizable plant, against school physics."""

from dataclasses import replace

import cocotb
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from lines import SMALL

from ghostrail.line.model import Gradient
from ghostrail.rtl.lib.strobes import rose
from ghostrail.rtl.plant.plant import Plant
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.plant.track import Track
from ghostrail.rtl.plant.units import Pace, Units
from ghostrail.sim.bench import Bench

HILL = replace(SMALL, gradients=(Gradient(from_m=300, to_m=640, permille=40),))
UNITS = Units(line=HILL, cell_m=0.02, clock_hz=1200)
MARKS = [*range(0, 32_000, 50), 31_990]
LEVEL, UPHILL = 0, 1


class Rig(wiring.Component):
    def __init__(self):
        self.plant = Plant(UNITS, Track(UNITS, origin_m=0, marks=MARKS, starts=[5010, 31_995]))
        inputs = ("slot", "effort", "open_doors", "faults")
        self.wired = {
            name: self.plant.signature.members[name] for name in (*inputs, "doors_closed", "travel")
        }
        counts = {"speed": Out(UNITS.speed), "marks": Out(16), "pulses": Out(16)}
        super().__init__(self.wired | counts)

    def elaborate(self, platform):
        m = Module()
        m.submodules.plant = plant = self.plant
        m.submodules.pace = pace = Pace(UNITS)
        m.d.comb += plant.pace.eq(pace.strobes)
        for name, member in self.wired.items():
            outer, inner = getattr(self, name), getattr(plant, name)
            m.d.comb += inner.eq(outer) if member.flow is In else outer.eq(inner)
        m.d.comb += self.speed.eq(plant.motion.speed)
        m.d.sync += self.marks.eq(self.marks + rose(m, plant.mark))
        m.d.sync += self.pulses.eq(self.pulses + rose(m, plant.wheel))
        return m


async def rig(dut, slot):
    idle = dict.fromkeys(["effort", "open_doors", "faults"], 0)
    return await Bench(dut, UNITS.clock_hz).start(slot=slot, **idle)


def word(**fields):
    return FAULTS.const(fields).as_bits()


async def hold(bench, effort, time_s):
    bench.set(effort=effort)
    await bench.seconds(time_s)
    return bench.signed("speed") * UNITS.speed_mps


@cocotb.test
async def the_motor_comes_on_after_the_dead_time_and_at_limited_jerk(dut):
    bench = await rig(dut, LEVEL)
    await hold(bench, 64, 1.5)
    assert await hold(bench, 255, 0.19) == 0
    assert await hold(bench, 255, 0.61) == pytest.approx(2 * 0.6**2 / 2, abs=0.03)
    before = bench.signed("speed") * UNITS.speed_mps
    gained = await hold(bench, 255, 4) - before
    assert gained == pytest.approx(4 * (1.2 - 0.015 - 0.002 * 2.7), abs=0.03)
    assert await hold(bench, 255, 6) == pytest.approx(10 - 0.1, abs=0.03)  # Its top speed.


@cocotb.test
async def resistance_slows_it_and_the_brake_stops_it_in_v_squared_over_2_gamma(dut):
    bench = await rig(dut, LEVEL)
    await hold(bench, 255, 8)
    coasting = await hold(bench, 64, 1)
    lost = coasting - await hold(bench, 64, 10)
    assert lost == pytest.approx(10 * (0.015 + 0.002 * coasting), abs=0.04)
    speed, cells = await hold(bench, 0, 1), bench["travel"]
    assert await hold(bench, 0, 9) == 0
    assert (bench["travel"] - cells) * 0.02 == pytest.approx(speed**2 / 2 / 1.325, rel=0.01)
    assert bench["marks"] == (10 + bench["travel"]) // 50
    assert bench["pulses"] == pytest.approx(bench["travel"], abs=1)


@cocotb.test
async def it_rolls_back_on_a_slope_over_the_marks_and_returns_over_the_laps_end(dut):
    bench = await rig(dut, UPHILL)
    assert await hold(bench, 0, 1) == 0
    before = await hold(bench, 64, 1)
    assert await hold(bench, 64, 3) - before == pytest.approx(-3 * (0.392 - 0.016), abs=0.03)
    await hold(bench, 0, 3)
    back = -bench.signed("travel")
    behind = sum(mark >= 31_995 - back for mark in MARKS)
    assert bench["marks"] == behind > 3
    await hold(bench, 255, 5)
    ahead = (31_995 + bench.signed("travel") - 32_000) // 50 + 1
    assert ahead > 1
    assert bench["marks"] == 2 * behind + ahead


@cocotb.test
async def faults_stall_it_slide_its_wheel_and_block_its_doors(dut):
    bench = await rig(dut, LEVEL)
    bench.set(faults=word(wheel_error=-256))
    await hold(bench, 255, 3)
    bench.set(faults=word(wheel_error=-256, stall=1))
    assert await hold(bench, 255, 4) == 0
    assert bench["pulses"] == pytest.approx(0.75 * bench["travel"], abs=2)
    for open_doors, blocked, closed in ((0, 1, 1), (1, 1, 0), (0, 1, 0), (0, 0, 1)):
        bench.set(open_doors=open_doors, faults=word(door=blocked))
        await bench.clocks()
        assert bench["doors_closed"] == closed


def test_plant(bench):
    assert bench(Rig()) == 4
