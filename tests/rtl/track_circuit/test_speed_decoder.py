"""The decoder alone, on a divided clock, against signals made from the patent's figures."""

import cocotb
import numpy as np

from ghostrail.rtl.track_circuit import SpeedDecoder
from ghostrail.sim.bench import Bench

CLOCK_HZ, DIVIDER = 17_000, 2


async def listen(dut, tones_hz, carrier_hz=990):
    """Sends a period of each tone, over mains hum and noise. Returns the codes that were heard."""
    sample_hz = CLOCK_HZ / DIVIDER
    keying = np.concatenate([np.arange(0, 1, hz / sample_hz) < 0.5 for hz in tones_hz])
    angle = 2 * np.pi * np.arange(len(keying)) / sample_hz
    antenna = 200 * keying * np.sin(carrier_hz * angle) + 1000 * np.sin(50 * angle)
    antenna += np.random.default_rng(1).normal(0, 30, len(antenna))
    bench = await Bench(dut, CLOCK_HZ).start(antenna=0)
    heard = set()
    for stretch in np.array_split(antenna, 20):
        for value in stretch:
            bench.set(antenna=value)
            await bench.clocks(DIVIDER)
        if bench["heard"] or bench["code"]:
            heard.add(bench["code"])
    return heard


@cocotb.test
@cocotb.parametrize((("tone_hz", "code"), [(10.8 * 0.96, 3), (16.8 * 1.04, 5)]))
async def tone_a_little_off_is_read(dut, tone_hz, code):
    assert await listen(dut, [tone_hz] * 4) == {code}


@cocotb.test
@cocotb.parametrize(tones_hz=[[12.2] * 4, [15.2] * 4, [20] * 4, [13.6, 16.8] * 2])
async def tone_between_codes_or_unsteady_is_not(dut, tones_hz):
    assert not await listen(dut, tones_hz)


@cocotb.test
async def two_short_periods_raise_no_code(dut):
    assert await listen(dut, [6.6] * 4 + [8.6] * 2 + [6.6] * 2) == {1}


@cocotb.test
async def occupancy_carrier_is_not(dut):
    assert not await listen(dut, [16.8] * 4, carrier_hz=1560)


def test_only_a_steady_tone_on_990_hz_is_a_code(bench):
    bench(
        SpeedDecoder(clock_hz=CLOCK_HZ),
        tone_a_little_off_is_read,
        tone_between_codes_or_unsteady_is_not,
        two_short_periods_raise_no_code,
        occupancy_carrier_is_not,
    )
