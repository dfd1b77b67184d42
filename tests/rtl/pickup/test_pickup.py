"""The pick-up and the pilot, against the field of a wire and a train with inertia."""

import math
from collections import deque

import cocotb
import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from cocotb.utils import get_sim_time

from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.pickup import MeanderPilot, segment_length_m
from ghostrail.sim.bench import Bench

CLOCK_HZ, SAMPLE_HZ = 8000, 8000 / 3
HEIGHT_M = 0.1  # of the coils above the wire
NOMINAL = 400
DELAY_S = 0.015  # as documented for this clock
PROBES = ("left", "right", "crossing", "left_level")


class Probed(wiring.Component):
    """The train's equipment, with the outputs of its pick-up brought out as well."""

    def __init__(self):
        self.core = MeanderPilot(clock_hz=CLOCK_HZ)
        assert self.core.pickup.delay_s == pytest.approx(DELAY_S, abs=1e-4)
        probes = {name: self.core.pickup.signature.members[name] for name in PROBES}
        super().__init__({**self.core.signature.members, **probes})

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = core = self.core
        for name, member in self.signature.members.items():
            outer, inner = (
                getattr(self, name),
                getattr(core.pickup if name in PROBES else core, name),
            )
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        return m


@pytest.fixture(scope="module")
def train():
    return to_verilog(Probed(), "dut")


def times(duration_s):
    return np.arange(0, duration_s, 1 / SAMPLE_HZ)


def fields(position_m, bends_m):
    """Each coil's share of a long wire's field, by Biot–Savart. Segment 0 lies on the left."""
    past = np.subtract.outer(position_m, bends_m)
    beyond = (1 + past / np.hypot(past, HEIGHT_M)) / 2
    segments = -np.diff(beyond)
    return np.array([segments[..., 0::2].sum(-1), segments[..., 1::2].sum(-1)])


def wire(time_s):
    return NOMINAL * np.sin(math.tau * 150 * time_s)


def interference(time_s, seed=1):
    """50 Hz signalling, traction's 300 Hz ripple, slow surges and noise; 20% less on the right."""
    rng = np.random.default_rng(seed)
    common = sum(
        size * np.sin(math.tau * (hz * time_s + rng.random()))
        for hz, size in ((49.8, 300), (298.8, 100), (3, 100))
    )
    return np.outer([1, 0.8], common) + rng.normal(0, 10, (2, len(time_s)))


async def play(dut, coils, *outputs):
    """Feeds the coils' voltages from a reset, and returns `outputs` after each sample."""
    bench = await Bench(dut, CLOCK_HZ).start(left_coil=0, right_coil=0, proceed=1)
    rows = []
    for left, right in np.clip(coils, -2048, 2047).T.tolist():
        bench.set(left_coil=left, right_coil=right)
        await bench.clocks(3)
        rows.append([bench[name] for name in outputs])
    return np.array(rows).T


async def crossing_errors_s(dut, speed_mps, gains, seed):
    """How late the relay, and a plain threshold on the left coil, see each of eight bends."""

    bends_s = 0.15 + np.cumsum(np.random.default_rng(seed).uniform(0.1, 0.13, 8))
    bends_s *= max(1, 5 / speed_mps) ** 0.5
    time_s = times(bends_s[-1] + 0.1)
    strength = fields(speed_mps * time_s, speed_mps * np.array([-9, *bends_s, 99]))
    coils = np.array(gains)[:, None] * strength * wire(time_s) + interference(time_s, seed)
    strobes = []

    async def watch():
        while True:
            await dut.crossing.rising_edge
            strobes.append(get_sim_time("sec") - began_s)

    began_s = get_sim_time("sec") + 3 / CLOCK_HZ  # the reset takes three clocks
    watcher = cocotb.start_soon(watch())
    left, right, level = await play(dut, coils, "left", "right", "left_level")
    watcher.cancel()
    assert len(strobes) == len(bends_s)
    assert (left ^ right)[time_s > 0.1].all(), "the relays overlap or leave a gap"
    assert list(left[np.searchsorted(time_s, bends_s - 0.04)]) == [1, 0] * 4

    # The rival gets the same filter, a threshold set to half the nominal level, and the pick of
    # its own chatter.
    passes_s = time_s[1:][np.diff(level > NOMINAL / math.pi)]
    due_s = bends_s + DELAY_S
    return np.array(strobes) - due_s, abs(np.subtract.outer(passes_s, due_s)).min(0)


@cocotb.test
@cocotb.parametrize(speed_mps=[8, 20])
async def crossings_are_timed(dut, speed_mps):
    worst_s = np.zeros(2)
    for seed, gains in enumerate([(0.7, 0.8), (1.1, 0.9), (1.5, 1.3)]):
        errors_s = await crossing_errors_s(dut, speed_mps, gains, seed)
        worst_s = np.maximum(worst_s, np.abs(errors_s).max(1))
    relay_s, threshold_s = worst_s
    dut._log.info(
        f"measured: {speed_mps} m/s, relay {relay_s:.4f} s, threshold {threshold_s:.4f} s"
    )
    assert relay_s < 1 / 300
    assert threshold_s > max(1 / 300, 2 * relay_s)


@cocotb.test
async def slow_crossings_are_placed(dut):
    errors_s, _ = await crossing_errors_s(dut, 1, (1.1, 0.9), seed=3)
    dut._log.info(f"measured: 1 m/s, relay {abs(errors_s).max():.4f} s")
    assert abs(errors_s).max() < 0.025  # 25 mm


def test_crossings_are_timed_within_a_half_cycle_and_a_threshold_does_worse(bench, train):
    bench(train, crossings_are_timed, slow_crossings_are_placed)


@cocotb.test
@cocotb.parametrize(stray=["traction", "spikes", "hum", "overload", "100 Hz", "250 Hz"])
async def stray_fields_move_nothing(dut, stray):
    time_s = times(0.4)
    coils = {
        "traction": 2 * interference(time_s),
        "spikes": interference(time_s) + np.outer([2000, 1200], time_s % 0.09 < 0.002),
        "hum": np.outer([1350, 1250], np.sin(math.tau * 50 * time_s)),
        "overload": np.outer([6000, 3000], np.sin(math.tau * 50 * time_s)),
        "100 Hz": np.outer([NOMINAL, 0], np.sin(math.tau * 100 * time_s)),
        "250 Hz": np.outer([0, NOMINAL], np.sin(math.tau * 250 * time_s)),
    }[stray]
    assert not (await play(dut, coils, "left", "right", "effort")).any()


def test_nothing_comes_out_without_the_150_hz(bench, train):
    bench(train, stray_fields_move_nothing)


@cocotb.test
async def clipper_levels_a_strong_wire(dut):
    time_s = times(0.3)
    level, left = await play(dut, np.outer([5, 0], wire(time_s)), "left_level", "left")
    clipped = np.clip(5 * wire(time_s), -1200, 1200)
    fundamental = 2 * np.mean(clipped * wire(time_s) / NOMINAL)
    assert level[time_s > 0.1].mean() == pytest.approx(fundamental * 2 / math.pi, rel=0.02)
    assert left[time_s > 0.1].all()


@cocotb.test
@cocotb.parametrize(
    (
        ("strengths", "relays", "powered"),
        [((1.1, 0.9), 2, 1), ((0.8, 0.8), 2, 1), ((0.55, 0.45), 1, 0), ((0, 1), 1, 0)],
    )
)
async def both_coils_start_and_neither_stops(dut, strengths, relays, powered):
    time_s = times(0.4)
    coils = np.outer(strengths, wire(time_s) * (time_s < 0.3)) + interference(time_s)
    left, right, motor, effort = await play(dut, coils, "left", "right", "motor", "effort")
    before = np.searchsorted(time_s, 0.29)
    assert (left[before] + right[before], motor[before]) == (relays, powered)
    assert not (left | right | motor | effort)[time_s > 0.35].any()


def test_the_relays_show_a_strong_wire_a_start_field_and_no_field(bench, train):
    bench(train, clipper_levels_a_strong_wire, both_coils_start_and_neither_stops)


def meander(run_m, cruise_mps):
    """The bends for a train that starts and brakes at 0.8 m/s², down to 1 m/s."""
    bends_m, speed_mps = [run_m], 1.0
    while bends_m[0] > 1.5:
        at_m = bends_m[0]
        speed_mps = min(cruise_mps, math.sqrt(1 + 1.6 * min(run_m - at_m, at_m)))
        braking = speed_mps < cruise_mps and at_m > run_m / 2
        bends_m.insert(0, at_m - segment_length_m(speed_mps, -0.8 / 1.3 * braking))
    return np.array([-9, *bends_m])


@cocotb.test
@cocotb.parametrize((("cruise_mps", "slope_mps2"), [(4, 0.15), (5, -0.15)]))
async def train_runs_to_the_end_of_the_wire(dut, cruise_mps, slope_mps2):
    run_m, step_s = cruise_mps**2 / 0.8 + 3 * cruise_mps, 0.015
    bends_m = meander(run_m, cruise_mps)
    bench = await Bench(dut, CLOCK_HZ).start(left_coil=0, right_coil=0, proceed=1)
    time_s = times(60)
    carrier, noise = wire(time_s), interference(time_s)
    orders = deque([0] * round(0.2 / step_s))
    position_m, speed_mps, top_mps, force_mps2 = 0, 0, 0, -1.3
    for samples in np.arange(len(time_s)).reshape(-1, round(step_s * SAMPLE_HZ)):
        places_m = position_m + speed_mps * (time_s[samples] - time_s[samples[0]])
        strength = fields(places_m, bends_m)
        strength[1] += places_m < 0.5  # the start field
        coils = [[1.05], [0.95]] * strength * carrier[samples] + noise[:, samples]
        for left, right in coils.T.tolist():
            bench.set(left_coil=left, right_coil=right)
            await bench.clocks(3)
        orders.append(bench["effort"])
        wanted_mps2 = 1.3 * (orders.popleft() / 64 - 1)
        force_mps2 += np.clip(wanted_mps2 - force_mps2, -2 * step_s, 2 * step_s)
        speed_mps = max(0, speed_mps + (force_mps2 + slope_mps2) * step_s)
        position_m += speed_mps * step_s
        top_mps = max(top_mps, speed_mps)
        if position_m > 1 and not speed_mps:
            break
    dut._log.info(f"measured: {position_m - run_m:.2f} m beyond the wire, top {top_mps:.2f} m/s")
    assert top_mps == pytest.approx(cruise_mps, abs=0.5)
    assert (speed_mps, bench["effort"]) == (0, 0)
    assert position_m - run_m == pytest.approx(0.55, abs=0.35)


def test_the_pilot_drives_a_train_from_a_start_field_to_a_stop(bench, train):
    bench(train, train_runs_to_the_end_of_the_wire)
