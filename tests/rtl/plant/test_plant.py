"""The synthesizable plant, against school physics."""

from dataclasses import replace

import cocotb
import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from lines import SMALL

from ghostrail.line.carousel.emergency import EmergencyBrake
from ghostrail.line.model import Gradient
from ghostrail.rtl.lib.strobes import rose
from ghostrail.rtl.plant.plant import Plant
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.plant.track import Track
from ghostrail.rtl.plant.units import Pace, Units
from ghostrail.sim.bench import Bench
from ghostrail.sim.faults.deviations import Deviations
from ghostrail.sim.float_plant import FloatPlant

HILL = replace(SMALL, gradients=(Gradient(from_m=300, to_m=640, permille=40),))
UNITS = Units(line=HILL, cell_m=0.02, clock_hz=1200)
MARKS = [*range(0, 32_000, 50), 31_990]
LEVEL, UPHILL = 0, 1
EMERGENCY = EmergencyBrake(HILL, rate_mps2=1.6, response_s=0.5)


class Rig(wiring.Component):
    def __init__(self):
        self.plant = Plant(
            UNITS, Track(UNITS, origin_m=0, marks=MARKS, starts=[5010, 31_995]), emergency=EMERGENCY
        )
        inputs = ("slot", "permit", "effort", "open_doors", "faults")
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
    return await Bench(dut, UNITS.clock_hz).start(slot=slot, permit=1, **idle)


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


async def rate_mps2(bench, effort, **deviations):
    """Returns the settled acceleration, and the wheel's run over the true one."""
    bench.set(faults=word(**Deviations(**deviations).fields(UNITS)))
    before = await hold(bench, effort, 1)
    cells, pulses = bench["travel"], bench["pulses"]
    gained = await hold(bench, effort, 1) - before
    return gained, (bench["pulses"] - pulses) / (bench["travel"] - cells)


#: An effort and what is wrong; then the force that acts, and how the wheel turns.
DISOBEDIENCE = [
    (0, {"effort_high": 64}, 0, 1),
    (96, {"effort_low": 64}, -0.65, 1),
    (32, {"motor_on": True}, 1.2 - 0.65, 1),
    (0, {"brake_cap": 0.7}, -0.7 * 1.3, 1),
    (48, {"brake_cap": 0.7}, -0.25 * 1.3, 1),
    (0, {"adhesion": 0.09}, -0.09 * 9.81, 0.85),
    (0, {"adhesion": 0.12, "wheels_lock": True}, -0.09 * 9.81, 0),
    (255, {"adhesion": 0.05}, 0.05 * 9.81, 1.15),
    (40, {"adhesion": 0.09, "wheels_lock": True}, -24 / 64 * 1.3, 1),
]


@cocotb.test
async def a_failed_drive_and_a_poor_rail_give_the_force_that_is_left(dut):
    bench = await rig(dut, LEVEL)
    for effort, deviations, force_mps2, wheel in DISOBEDIENCE:
        bench.set(faults=0)
        await bench.strobe("rst")
        await hold(bench, 255, 5)
        assert await rate_mps2(bench, effort, **deviations) == pytest.approx(
            (force_mps2 - 0.025, wheel), abs=0.035
        ), deviations


@pytest.mark.parametrize(("effort", "deviations", "force_mps2", "wheel"), DISOBEDIENCE)
def test_the_floating_point_plant_gives_the_same_forces(effort, deviations, force_mps2, wheel):
    plant = FloatPlant(HILL, marks_m=[0], starts_m=[100], pulse_m=0.02, clock_hz=1200)
    plant.deviate([Deviations(**deviations)])
    plant.effort[:], plant.speed_mps[:] = effort, 5
    for _ in range(120):
        plant.step(20)
    before_mps, before_m = plant.speed_mps[0], plant.position_m[0]
    levels = np.concatenate([plant.step(20)[1][0] for _ in range(60)])
    turned = np.count_nonzero(levels[1:] > levels[:-1]) * 0.02 / (plant.position_m[0] - before_m)
    assert (plant.speed_mps[0] - before_mps, turned) == pytest.approx(
        (force_mps2 - 0.025, wheel), abs=0.035
    )


@cocotb.test
async def the_emergency_brake_overrules_the_motor_after_its_response_unless_it_is_unwired(dut):
    bench = await rig(dut, LEVEL)
    before = await hold(bench, 255, 3)
    bench.set(permit=0)
    assert await hold(bench, 255, 0.47) - before == pytest.approx(0.47 * 1.18, abs=0.03)
    before = await hold(bench, 255, 0.05)
    assert await hold(bench, 255, 1) - before == pytest.approx(-1.62, abs=0.04)
    assert (await rate_mps2(bench, 255, unwired=True))[0] == pytest.approx(1.18, abs=0.03)


@cocotb.test
async def a_drive_with_one_force_sags_back_as_it_starts_on_a_climb(dut):
    """By (1 + 2√2/3)·p³/j², for a pull p and a jerk j. With two forces it hardly does."""
    bench = await rig(dut, UPHILL)
    for one_force, sag_m in ((0, 0), (1, 1.94 * (0.392 - 0.015) ** 3 / 2**2)):
        bench.set(effort=0, faults=word(one_force=one_force))
        await bench.strobe("rst")
        await bench.seconds(1)
        speeds_mps = [await hold(bench, 255, 0.01) for _ in range(170)]
        assert -sum(min(each, 0) for each in speeds_mps) / 100 == pytest.approx(sag_m, abs=0.006)


def test_plant(bench):
    assert bench(Rig()) == 7
