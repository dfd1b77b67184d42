"""Benches that hold a block against a model, clock by clock, under seeded random stimulus.

The blocks are taken from a whole controller, with the parameters that they have there. So
`mutate.py` can mutate them one by one, and ask `CHECKS` which tests to run.
"""

import functools
import os
import random
from collections import defaultdict
from itertools import islice

import cocotb
from amaranth import Module
from amaranth.lib import wiring
from lines import SMALL, plan_of
from rack import PortsOf, SideBySide, named_after

from ghostrail.rtl.carousel.post import Post
from ghostrail.rtl.carousel.scale import Scale
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.vehicle import Vehicle
from ghostrail.sim.bench import Bench

PLAN, PATENT_PLAN = plan_of(SMALL), plan_of(SMALL, "patent")
TIMING = Timing.slowest(PLAN)
SCALE = Scale(PLAN, TIMING)

#: Set in a simulator whose design is that of `check_blocks`, and not one block alone.
_SIDE_BY_SIDE = "BLOCKS_SIDE_BY_SIDE"

#: For each test module, the cocotb tests of each block.
CHECKS = defaultdict(lambda: defaultdict(list))


#: For each input of a block that is a row: the route's port, and what addresses it.
_READS = {
    "route": {"row": ("front", "front")},
    "room": {"here": ("front", "mark"), "there": ("target", "target")},
    "interval": {"row": ("reached", "reached")},
}


class WithRoute(wiring.Component):
    """A block with the ROMs that it reads. An address that is not its own becomes an input."""

    def __init__(self, inner, route, reads):
        self._inner, self._route, self._reads = inner, route, reads
        self._own = {name: at for name, at in inner.signature.members.items() if name not in reads}
        mark = wiring.In(route.front.address.shape())
        super().__init__({address: mark for _, address in reads.values()} | self._own)

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = inner = self._inner
        for name, member in self._own.items():
            outside, inside = getattr(self, name), getattr(inner, name)
            m.d.comb += inside.eq(outside) if member.flow is wiring.In else outside.eq(inside)
        for row, (name, address) in self._reads.items():
            m.submodules[f"{name}_rom"] = port = getattr(self._route, name)
            m.d.comb += [port.address.eq(getattr(self, address)), getattr(inner, row).eq(port.row)]
        return m


def block(name):
    """A new block of the guarded controller, or as `patent.name` of the other. "" is all of it.

    The post counts as a block.
    """
    profile, _, name = name.rpartition(".")
    if name == "post":
        return Post(TIMING, guarded=not profile)
    vehicle = Vehicle(PATENT_PLAN if profile else PLAN, TIMING)
    parts = _parts(vehicle.blocks, vehicle.wiring) | {"": vehicle}
    if name == "clearance":
        return parts["rows"].back
    return WithRoute(parts[name], parts["rows"], _READS[name]) if name in _READS else parts[name]


def _parts(*owners):
    """Returns the public attributes of `owners`, and those of the units that they are made of."""
    found = {key: part for owner in owners for key, part in vars(owner).items() if key[0] != "_"}
    units = [found[key] for key in ("protection", "odometer", "driver") if key in found]
    return (_parts(*units) if units else {}) | found


def checks(*names):
    """Makes a cocotb test of an async function, and files it under blocks."""

    def register(function):
        test = cocotb.test(_on_each(names, function) if _SIDE_BY_SIDE in os.environ else function)
        for name in names:
            CHECKS[function.__module__][name].append(test)
        return test

    return register


def _on_each(names, function):
    async def test(dut, name):
        await function(PortsOf(dut, name.replace(".", "_")))

    return cocotb.parametrize(name=names)(named_after(function, test))


def check_blocks(bench, blocks):
    """Runs the tests of `blocks`, one file's `CHECKS`, in one simulation of them side by side."""

    def design():
        return SideBySide({name.replace(".", "_"): block(name) for name in blocks})

    tests = dict.fromkeys(test for tests in blocks.values() for test in tests)
    bench(design, *tests, env={_SIDE_BY_SIDE: "1"})


def scripted(*names, clocks=600, episodes=3):
    """Makes a test of a generator that yields, for each clock, the inputs and the outputs due.

    An output is due as a number, or as a range of them. Each episode starts from a reset.
    """

    def wrap(script):
        @functools.wraps(script)
        async def test(dut):
            bench = None
            for episode in range(episodes):
                steps = islice(script(random.Random(episode)), clocks)
                for clock, (inputs, outputs) in enumerate(steps):
                    if bench is None:
                        bench, driven = await Bench(dut).start(**inputs), dict(inputs)
                    bench.set(**{name: now for name, now in inputs.items() if driven[name] != now})
                    driven |= inputs
                    if episode and not clock and hasattr(dut, "rst"):
                        await bench.strobe("rst", gap=0)
                    await bench.settle()
                    for name, due in outputs.items():
                        options = due if isinstance(due, range) else [due]
                        size = 1 << len(getattr(dut, name))
                        assert bench[name] in (option % size for option in options), (
                            f"{name} should be {due} in clock {clock}, episode {episode}: {inputs}"
                        )
                    await bench.clocks()

        return checks(*names)(test)

    return wrap


def coins(rng, **chances):
    """One random bit for each name."""
    return {name: rng.random() < chance for name, chance in chances.items()}
