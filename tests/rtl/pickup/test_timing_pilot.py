"""The pilot's law, on segments of known duration."""

import cocotb
import pytest

from ghostrail.line.errors import InputError
from ghostrail.rtl.pickup import CORES, TimingPilot
from ghostrail.sim.bench import Bench

CLOCK_HZ, SEGMENT_S = 10_000, 0.5
FULL_BRAKE, FULL_POWER = (0, 0, 0), (1, 1, 128)


def order(bench):
    return bench["motor"], bench["brake_release"], bench["effort"]


async def run_segment(bench, time_s):
    """Stays on the present side for `time_s`, then passes a bend."""
    await bench.seconds(time_s)
    bench.set(left=bench["right"], right=bench["left"])
    await bench.clocks(2)


@cocotb.test
async def order_follows_the_last_segment(dut):
    bench = await Bench(dut, CLOCK_HZ).start(left=1, right=0, proceed=1)
    for ratio in (1.02, 0.98, 0.5, 1.1, 0.9, 3, 0.68, 1.32):
        await run_segment(bench, ratio * SEGMENT_S)
        effort = min(max(64 + 64 * (ratio - 1) * 3, 0), 128)
        assert order(bench) == (ratio > 1, ratio > 1, pytest.approx(effort, abs=1))


@cocotb.test
async def overdue_bend_asks_for_power(dut):
    bench = await Bench(dut, CLOCK_HZ).start(left=0, right=1, proceed=1)
    await run_segment(bench, 0.5 * SEGMENT_S)
    await bench.seconds(0.98 * SEGMENT_S)
    assert order(bench)[:2] == (0, 0)
    await bench.seconds(0.04 * SEGMENT_S)
    assert order(bench)[:2] == (1, 1)


@cocotb.test
@cocotb.parametrize(stop=[{"proceed": 0}, {"left": 0, "right": 0}])
async def stop_overrides_a_start(dut, stop):
    bench = await Bench(dut, CLOCK_HZ).start(left=1, right=1, proceed=1)
    await bench.clocks(2)
    assert order(bench) == FULL_POWER
    bench.set(**stop)
    for clocks in (2, 2 * CLOCK_HZ):
        await bench.clocks(clocks)
        assert order(bench) == FULL_BRAKE


def test_a_long_segment_drives_and_a_short_one_brakes(bench):
    bench(
        TimingPilot(clock_hz=CLOCK_HZ, segment_s=SEGMENT_S),
        order_follows_the_last_segment,
        overdue_bend_asks_for_power,
        stop_overrides_a_start,
    )


@pytest.mark.parametrize(
    ("name", "lowest_hz"), [("pickup", 2400), ("meander_pilot", 2400), ("timing_pilot", 640)]
)
def test_a_clock_too_slow_to_time_a_segment_is_refused(name, lowest_hz):
    with pytest.raises(InputError, match=f"use {lowest_hz} Hz or more"):
        CORES[name](clock_hz=lowest_hz - 1)
