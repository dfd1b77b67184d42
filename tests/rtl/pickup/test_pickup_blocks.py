"""Each block of the pick-up (figure 3) by itself, at one sample a clock."""

import math
from functools import partial

import pytest
from rack import Rack, after, turns

from ghostrail.rtl.lib.filters import Sampling
from ghostrail.rtl.pickup.coil import Clipper, CoilChain, Rectifier
from ghostrail.rtl.pickup.differential import DifferentialPickup, DifferentialRelay, StartGate

CLOCK_HZ = 2400
RACK, RATE = Rack(CLOCK_HZ), Sampling(clock_hz=CLOCK_HZ, divider=1)
#: A coil's amplitude above the wire, and the mean of that sine once it is rectified.
NOMINAL = 400
LEVEL = NOMINAL * 2 / math.pi


async def play(bench, hz, time_s, output, **amplitudes):
    """Feeds a sine to each named input, and returns an output after each sample."""
    seen = []
    for sample in range(round(time_s * CLOCK_HZ)):
        wave = math.sin(math.tau * hz * sample / CLOCK_HZ)
        bench.set(**{name: round(amplitude * wave) for name, amplitude in amplitudes.items()})
        await bench.clocks()
        seen.append(bench[output])
    return seen


def mean(values):
    return sum(values) / len(values)


@RACK.checks(partial(Clipper, RATE))
async def the_clipper_passes_the_wire_and_flags_only_clipping_that_could_imitate_it(bench):
    for given, passed in ((0, 0), (-1200, -1200), (777, 777), (1201, 1200), (-2048, -1200)):
        await after(bench, "output", sample=1, input=given)
        assert bench.signed("output") == passed
    assert not any(await play(bench, 150, 0.06, "overload", input=2000))
    assert (await play(bench, 50, 0.04, "overload", input=2000))[-1]
    bench.set(input=0)
    await turns(bench, "overload", 0, not_before_s=0.08, by_s=0.11)


@RACK.checks(partial(Rectifier, RATE))
async def the_rectifier_gives_the_mean_of_both_half_waves(bench):
    for steady in (300, -300):
        assert await after(bench, "level", 100, sample=1, input=steady) == 300
    levels = (await play(bench, 150, 0.08, "level", input=NOMINAL))[-64:]
    assert mean(levels) == pytest.approx(LEVEL, rel=0.03)
    assert max(levels) - min(levels) < 0.3 * LEVEL


@RACK.checks(partial(CoilChain, RATE))
async def a_coils_chain_measures_150_hz_and_rejects_the_mains_and_the_tractions_ripple(bench):
    bench.set(sample=1)
    for hz, low, high in ((150, 0.95, 1.05), (50, 0, 0.05), (300, 0, 0.1)):
        levels = await play(bench, hz, 0.1, "level", coil=NOMINAL)
        assert low <= mean(levels[-48:]) / LEVEL <= high, hz


@RACK.checks(partial(DifferentialRelay, RATE))
async def the_relay_changes_over_at_the_same_ratio_in_any_field_and_centres_without_one(bench):
    bench.set(sample=1, left_level=LEVEL)
    await turns(bench, "left", 1, not_before_s=0.045, by_s=0.055)
    for total in (200, 500, 1500):
        for share, side in ((0.49, "left"), (0.47, "right"), (0.51, "right"), (0.53, "left")):
            bench.set(left_level=share * total, right_level=(1 - share) * total)
            assert (await after(bench, side, 3), bench["left"] + bench["right"]) == (1, 1)
    assert not await after(bench, "left", 2, overload=1)
    assert await after(bench, "left", 130, overload=0)
    assert not await after(bench, "left", 2, left_level=0.45 * LEVEL, right_level=0)


@RACK.checks(partial(StartGate, RATE))
async def only_a_lasting_full_field_on_both_coils_starts_the_train(bench):
    bench.set(sample=1)
    for left, right, field in ((0.5, 0.5, 1), (1.5, 0.5, 1), (0.5, 1.5, 1), (1, 1, 0)):
        bench.set(left_level=left * LEVEL, right_level=right * LEVEL, field=field)
        assert not await after(bench, "start", CLOCK_HZ // 4)
    bench.set(left_level=0.75 * LEVEL, field=1)
    await turns(bench, "start", 1, not_before_s=0.19, by_s=0.21)


@RACK.checks(partial(DifferentialPickup, clock_hz=CLOCK_HZ))
async def each_hand_over_from_one_coil_to_the_other_is_one_crossing(bench):
    for side, crossings in (("left", 0), ("right", 1), ("left", 1), (None, 0)):
        coils = {f"{coil}_coil": NOMINAL * (coil == side) for coil in ("left", "right")}
        assert sum(await play(bench, 150, 0.1, "crossing", **coils)) == crossings
        assert (bench["left"], bench["right"]) == (side == "left", side == "right")


def test_blocks_of_the_pickup(bench):
    bench(RACK.design(), *RACK)
