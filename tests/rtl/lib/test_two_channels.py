"""The wrapper, round a unit small enough to follow by hand."""

import random
from itertools import pairwise

import cocotb
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ghostrail.rtl.lib.channels import ALIVE_HZ, Channel, TwoChannels
from ghostrail.rtl.lib.strobes import delayed, rose
from ghostrail.sim.bench import Bench

CLOCK_HZ = 4000


class Counter(wiring.Component):
    """It counts the rises of `pulse`. While `wrong` is high, so are its two orders."""

    def __init__(self, wrong=0):
        self.wrong = wrong
        super().__init__({"pulse": In(1), "count": Out(8), "go": Out(1), "stop": Out(1)})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.count.eq(self.count + rose(m, self.pulse))
        m.d.comb += [self.go.eq(self.count[0] | self.wrong), self.stop.eq(~self.go)]
        return m


class Pair(wiring.Component):
    """One pair has a channel that can go wrong. The other's second pin can be late, or stuck."""

    def __init__(self):
        inputs = dict.fromkeys(("pulse", "wrong", "late", "stuck"), In(1))
        outputs = dict.fromkeys(("go", "stop", "alive", "skewed_tripped"), Out(1))
        super().__init__(inputs | outputs | {"counts": Out(16)})

    def elaborate(self, platform):
        m = Module()
        pair = TwoChannels([Counter(self.wrong), Counter()], CLOCK_HZ, {"go": 0, "stop": 1})
        first, second = skewed = [Channel(Counter(), CLOCK_HZ) for _ in range(2)]
        first.other, second.other = second, first
        m.submodules += [pair, *skewed]
        m.d.comb += [
            getattr(self, name).eq(getattr(pair, name)) for name in ("go", "stop", "alive")
        ]
        seen = Signal()
        m.d.comb += [
            pair.pulse.eq(self.pulse),
            first.pins["pulse"].eq(self.pulse),
            seen.eq(Mux(self.late, delayed(m, self.pulse), self.pulse)),
            second.pins["pulse"].eq(seen & ~self.stuck),
            self.counts.eq(Cat(first.unit.count, second.unit.count)),
            self.skewed_tripped.eq(first.tripped & second.tripped),
        ]
        return m


async def levels(bench, name, clocks):
    seen = []
    for _ in range(clocks):
        await bench.clocks()
        seen.append(bench[name])
    return seen


@cocotb.test
async def a_wrong_order_never_shows_and_latches(dut):
    bench = await Bench(dut, CLOCK_HZ).start()
    beat = await levels(bench, "alive", 400)
    assert sum(b > a for a, b in pairwise(beat)) == 400 * ALIVE_HZ / CLOCK_HZ
    await bench.strobe("pulse", gap=4)
    assert (bench["go"], bench["stop"]) == (1, 0)
    await bench.strobe("pulse", gap=4)
    bench.set(wrong=1)
    await bench.settle()
    assert (bench["go"], bench["stop"]) == (0, 1)
    await bench.clocks()
    bench.set(wrong=0)
    await bench.strobe("pulse", gap=4)
    assert (bench["go"], bench["stop"]) == (0, 1), "the channels agree again, but have tripped"
    assert not any(await levels(bench, "alive", 50))


@cocotb.test
async def edges_that_are_caught_a_clock_apart_keep_the_channels_in_step(dut):
    bench = await Bench(dut, CLOCK_HZ).start()
    await bench.clocks(2)
    for edge in range(200):
        bench.set(pulse=1 - edge % 2, late=random.getrandbits(1))
        await bench.clocks(random.randint(2, 4))
    await bench.clocks(3)
    assert (bench["counts"], bench["skewed_tripped"]) == (100 * 0x101, 0)
    bench.set(late=1)
    await bench.strobe("pulse", times=20)
    await bench.clocks(3)
    assert (bench["counts"], bench["skewed_tripped"]) == (100 * 0x101, 0), "nor does a bounce trip"
    bench.set(stuck=1, pulse=1)
    await bench.clocks(4)
    assert (bench["counts"], bench["skewed_tripped"]) == (100 * 0x101, 1)


def test_a_disagreement(bench):
    bench(Pair(), a_wrong_order_never_shows_and_latches)


def test_asynchronous_inputs(bench):
    bench(Pair(), edges_that_are_caught_a_clock_apart_keep_the_channels_in_step)
