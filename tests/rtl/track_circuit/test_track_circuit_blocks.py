"""Each block of the track circuit (figure 1) by itself, at one sample or one tick a clock."""

import math
from functools import partial
from itertools import pairwise

import pytest
from cocotb.utils import get_sim_time
from rack import Rack, after, sampled

from ghostrail.rtl.lib.filters import BandPass, Sampling
from ghostrail.rtl.track_circuit.receiver import (
    LEVEL_PER_HZ,
    Comparator,
    Detector,
    FrequencyToLevel,
    RelayDriver,
)
from ghostrail.rtl.track_circuit.sender import SpeedEncoder, ToneSource, Transmitter

CLOCK_HZ, TICK_HZ = 8000, 1000
RACK, RATE = Rack(CLOCK_HZ), Sampling(clock_hz=CLOCK_HZ, divider=1)
TONES_HZ = (5.0, 6.6, 8.6, 10.8, 13.6, 16.8)  # from the patent, for 0 to 70 mph
CARRIERS_HZ = (1560, 1860, 2160, 2460)


async def play(bench, hz, amplitude, time_s, output):
    """Feeds a sine, and returns an output after each sample."""
    seen = []
    for sample in range(round(time_s * CLOCK_HZ)):
        bench.set(sample=1, input=round(amplitude * math.sin(math.tau * hz * sample / CLOCK_HZ)))
        await bench.clocks()
        seen.append(bench.signed(output) if output == "output" else bench[output])
    return seen


def changes(levels):
    return sum(a != b for a, b in pairwise(levels))


@RACK.checks(SpeedEncoder)
async def a_chain_of_encoders_slows_a_train_one_code_a_block_down_to_the_occupied_one(bench):
    for limit, approach in ((5, [0, 1, 2, 3, 4, 5, 5]), (2, [0, 1, 2, 2])):
        codes = [await after(bench, "code", limit=limit, ahead_clear=0, ahead_code=5)]
        for _ in approach[1:]:
            codes.append(await after(bench, "code", ahead_clear=1, ahead_code=codes[-1]))
        assert codes == approach
    assert (
        await after(bench, "code", limit=7)
        == await after(bench, "code", limit=5, ahead_code=6)
        == 0
    )


@RACK.checks(partial(ToneSource, RATE))
async def each_code_is_a_square_wave_at_the_patents_rate(bench):
    for code, hz in enumerate(TONES_HZ):
        bench.set(sample=1, code=code)
        edges_s = []
        for _ in range(3):
            await bench.dut.tone.value_change
            edges_s.append(get_sim_time("sec"))
        halves_s = [later - earlier for earlier, later in pairwise(edges_s)]
        assert halves_s == pytest.approx([0.5 / hz] * 2, rel=0.01)
        await bench.dut.clk.falling_edge


@RACK.checks(partial(Transmitter, RATE))
async def the_transmitter_sends_990_hz_in_a_mark_and_its_own_carrier_in_a_gap(bench):
    for tone, channel, hz in ((1, 2, 990), *((0, at, hz) for at, hz in enumerate(CARRIERS_HZ))):
        bench.set(sample=1, tone=tone, channel=channel)
        feed = [(level ^ 128) - 128 for level in await sampled(bench, "feed", 200)]
        assert changes(level < 0 for level in feed) == pytest.approx(2 * hz / 40, abs=2)
        assert math.hypot(*feed) / math.sqrt(200 / 2) == pytest.approx(127, rel=0.03)


@RACK.checks(partial(BandPass, RATE, centres_hz=CARRIERS_HZ, width_hz=80))
async def the_filter_passes_its_own_carrier_whole_and_little_of_its_neighbours(bench):
    for channel, hz in enumerate(CARRIERS_HZ):
        bench.set(channel=channel)
        for offset_hz, low, high in ((0, 0.95, 1.05), (40, 0.4, 0.6), (-300, 0, 0.04)):
            settled = (await play(bench, hz + offset_hz, 1000, 0.04, "output"))[-64:]
            assert low <= math.hypot(*settled) / math.sqrt(64 / 2) / 1000 <= high, (hz, offset_hz)


@RACK.checks(partial(Detector, RATE))
async def the_detector_needs_a_carrier_above_its_threshold_for_longer_than_a_click(bench):
    bench.set(threshold=200)
    for amplitude, time_s in ((190, 0.03), (900, 0.005), (0, 0.02)):
        assert not any(await play(bench, 1860, amplitude, time_s, "carrier"))
    assert (await play(bench, 1860, 230, 0.012, "tone"))[-1]
    assert changes(await play(bench, 1860, 230, 0.01, "carrier")) == pytest.approx(37, abs=1)
    assert not (await play(bench, 1860, 0, 0.004, "tone"))[-1]


async def square_wave(bench, name, hz, time_s, duty=0.5):
    """Drives an input of a block that takes a tick in every clock."""
    bench.set(tick=1)
    edges = [0]
    for cycle in range(round(time_s * hz)):
        edges += [round((cycle + part) * TICK_HZ / hz) for part in (duty, 1)]
    for number, (start, end) in enumerate(pairwise(edges)):
        bench.set(**{name: 1 - number % 2})
        await bench.clocks(end - start)


@RACK.checks(partial(FrequencyToLevel, tick_hz=TICK_HZ))
async def the_level_is_proportional_to_the_tones_rate_whatever_its_duty(bench):
    for hz, duty in ((TONES_HZ[0], 0.5), (TONES_HZ[3], 0.2), (TONES_HZ[5], 0.7)):
        await square_wave(bench, "tone", hz, 2, duty)
        assert bench["level"] / LEVEL_PER_HZ == pytest.approx(hz, abs=0.3)


@RACK.checks(Comparator)
async def the_carrier_passes_only_while_the_two_tones_are_the_same_code(bench):
    for sent_hz in TONES_HZ:
        for received_hz in (0, sent_hz - 0.5, sent_hz + 0.5, *TONES_HZ):
            bench.set(sent=sent_hz * LEVEL_PER_HZ, received=received_hz * LEVEL_PER_HZ)
            levels = [await after(bench, "output", carrier=level) for level in (0, 1)]
            assert changes(levels) == (abs(received_hz - sent_hz) < 1)


@RACK.checks(partial(RelayDriver, tick_hz=TICK_HZ))
async def the_relay_picks_up_after_a_second_of_carrier_and_no_level_or_tone_holds_it(bench):
    await square_wave(bench, "input", 250, 1)
    assert not bench["clear"]
    await square_wave(bench, "input", 250, 0.1)
    assert await after(bench, "clear", 100)  # The gap of the slowest tone.
    assert not await after(bench, "clear", 110, input=1)
    for _ in range(10):
        await square_wave(bench, "input", TONES_HZ[-1], 0.3)
        assert not bench["clear"]


def test_blocks_of_the_track_circuit(bench):
    bench(RACK.design(), *RACK)
