"""Benches of many small components that share one build and one simulation.

    RACK = Rack()

    @RACK.checks(HalfDivider)
    async def the_tone_is_half_the_carrier(bench): ...

    def test_blocks(bench):
        bench(RACK.design(), *RACK)

The components share a clock and a reset, and nothing else. Each test sees only the ports of its
own, under their usual names. It starts just after a reset, with every input at 0.
"""

import os

import cocotb
from amaranth import Module
from amaranth.lib import wiring

from ghostrail.sim.bench import _INPUTS, Bench


class SideBySide(wiring.Component):
    """Shows each port of each of `parts`, a dictionary, with the part's name as a prefix."""

    def __init__(self, parts):
        self._parts = parts
        members = [
            (f"{name}_{port}", member)
            for name, part in parts.items()
            for port, member in part.signature.members.items()
        ]
        assert len(dict(members)) == len(members), "two ports have the same name"
        super().__init__(dict(members))

    def elaborate(self, platform):
        m = Module()
        for name, part in self._parts.items():
            m.submodules[name] = part
            for port, member in part.signature.members.items():
                outer, inner = getattr(self, f"{name}_{port}"), getattr(part, port)
                m.d.comb += inner.eq(outer) if member.flow is wiring.In else outer.eq(inner)
        return m


class PortsOf:
    """Stands in for the top of a `SideBySide`, and shows the ports of one part.

    It sets every input of every part to 0.
    """

    def __init__(self, dut, name):
        self._dut, self._name = dut, name
        Bench(dut).set(**dict.fromkeys(os.environ[_INPUTS].split(), 0))

    def __getattr__(self, port):
        handle = getattr(self._dut, port if port in ("clk", "rst") else f"{self._name}_{port}")
        setattr(self, port, handle)
        return handle


def named_after(function, wrapper):
    """As `functools.wraps`, but the wrapper keeps its own parameters."""
    for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(wrapper, attribute, getattr(function, attribute))
    return wrapper


class Rack(list):
    """A list of cocotb tests, with the components that they test."""

    def __init__(self, clock_hz=1e6):
        self._clock_hz, self._names = clock_hz, {}

    def checks(self, make):
        """Makes a cocotb test of a function that takes the `Bench` of the component `make()`."""

        def register(function):
            title = getattr(make, "func", make).__name__.strip("<>")
            name = self._names.setdefault(make, f"{title}{len(self._names)}")

            async def test(dut):
                await function(await Bench(PortsOf(dut, name), self._clock_hz).start())

            self.append(cocotb.test(named_after(function, test)))
            return self[-1]

        return register

    def design(self):
        return SideBySide({name: make() for make, name in self._names.items()})


async def sampled(bench, output, clocks):
    """Returns an output's value after each of so many clocks."""
    values = []
    for _ in range(clocks):
        await bench.clocks()
        values.append(bench[output])
    return values


async def after(bench, output, clocks=1, **inputs):
    """Sets inputs, waits so many clocks or with 0 none, and returns an output."""
    bench.set(**inputs)
    await (bench.clocks(clocks) if clocks else bench.settle())
    return bench[output]


async def turns(bench, output, to, *, not_before_s, by_s):
    """Asserts that an output takes the value `to` between two times from now."""
    await bench.seconds(not_before_s)
    assert bench[output] != to, f"{output} is {to} already after {not_before_s} s"
    await bench.seconds(by_s - not_before_s)
    assert bench[output] == to, f"{output} is not {to} after {by_s} s"
