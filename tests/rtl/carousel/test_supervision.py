"""The guards that watch the speed and the start, each against simple physics."""

import pytest
from scripted import CHECKS, SCALE, TIMING, check_blocks, checks

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.sim.bench import Bench

STEP_MPS2, SPEED_MPS, TRUE_SIZE = 1.3 / 64, 0.08, 1 << SCALE.size_bits
#: What the steepest descent of the line, 25 per mille, takes from the brake.
DESCENT_MPS2 = 0.245


async def speeds(dut):
    idle = dict.fromkeys(["counts", "effort", "bias", "beat", "confirmed", "in_doubt"], 0)
    return await Bench(dut).start(size=TRUE_SIZE, **idle)


@checks("speeds")
async def the_speed_allows_for_the_wheels_size_and_for_doubt(dut):
    bench = await speeds(dut)
    for counts, size in ((1, 0.75), (37, 1.08), (121, 0.92), (60, 1.9)):
        bench.set(counts=counts, size=round(size * TRUE_SIZE))
        await bench.clocks(2)
        assert (bench["wheel"], bench["speed"], bench["unseen"]) == (*[round(counts * size)] * 2, 0)
    bench.set(counts=88, size=TRUE_SIZE, in_doubt=1)
    await bench.clocks(2)
    assert (bench["wheel"], bench["speed"], bench["unseen"]) == (88, 99, 11)


@checks("speeds")
async def a_wheel_that_slides_unseen_hides_no_speed_that_was_ordered(dut):
    bench = await speeds(dut)
    bench.set(counts=40, effort=64)
    await bench.strobe("beat", times=8)
    await bench.strobe("confirmed", times=2)
    bench.set(counts=10)
    true_mps = 40 * SPEED_MPS
    for demand, strength in ((0, 1), (50, 1.25), (-30, 1), (13, 1.25)):
        bench.set(effort=64 + demand)
        await bench.strobe("beat", times=32)
        true_mps += 2 * demand * STEP_MPS2 * strength
        allowed_mps = 0.3 if demand < 0 else 0.08
        assert bench["speed"] * SPEED_MPS == pytest.approx(true_mps - allowed_mps, abs=0.15)
        assert bench["unseen"] == bench["speed"] - 10
    await bench.strobe("confirmed")
    assert bench["speed"] == 10
    bench.set(bias=14, effort=64 + 21)
    await bench.strobe("beat", times=32)
    assert bench["speed"] == 10, "a weak motor needs as much just to hold a climb"


class Start(Bench):
    async def beats_until(self, name, level=1, most=3000):
        for beats in range(most):
            if self[name] == level:
                return beats
            await self.strobe("beat")
        return None


@checks("stall")
async def power_without_motion_brakes_and_tries_again(dut):
    bench = await Start(dut, TIMING.clock_hz).start(beat=0, released=1, forward=0, pulse=0)
    for _ in range(4):
        assert await bench.beats_until("brake", most=30) is None
        await bench.strobe("forward")
    bench.set(released=0)
    assert await bench.beats_until("brake", most=99) is None
    bench.set(released=1)
    for _ in range(2):
        # Dead time, release and the first pulse take 1.4 s.
        assert 2.2 < await bench.beats_until("brake") * BEAT_S < 2.6
        assert 2.2 < await bench.beats_until("brake", 0) * BEAT_S < 2.6
        assert bench["stuck"]
    await bench.strobe("pulse")
    assert not bench["stuck"]


@checks("reversal")
async def with_one_channel_a_speed_that_dies_on_a_climb_and_returns_is_a_roll_back(dut):
    bench = await Bench(dut).start(counts=0, bias=0, cleared=0, counted=0, early=0)
    for bias, readings, turned in (
        (12, [0, 4, 9, 4, 1, 3, 4], 1),
        (2, [4, 0, 4], 1),
        (1, [4, 0, 4], 0),
        (-12, [4, 0, 4], 0),
        (12, [4, 2, 4], 0),
        (12, [0, 3, 0, 4], 0),
        (12, [4, 0, None, 0, 4], 0),
    ):
        for counts in [None, *readings]:
            bench.set(bias=bias, counts=counts or 0, cleared=counts is not None)
            await bench.clocks()
        assert bench["turned"] == turned, (bias, readings)
    for counts in (4, 1):
        bench.set(counts=counts, cleared=1)
        await bench.clocks()
    bench.set(counted=1)
    await bench.clocks()
    assert bench["turned"], "a mark may come before the speed does"
    bench.set(counted=0)
    for bias, counts, turned in ((12, 17, 1), (12, 18, 0), (0, 9, 0)):
        bench.set(bias=bias, counts=counts, cleared=0, early=1)
        await bench.clocks()
        assert bench["turned"] == turned


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
