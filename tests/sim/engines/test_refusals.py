"""What the native engine would get wrong, it refuses."""

import pickle
from dataclasses import dataclass

import pytest
from amaranth import Assert, ClockDomain, ClockSignal, Instance, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ghostrail.line.errors import InputError
from ghostrail.rtl.systems.design import TOP
from ghostrail.sim.engines.native.build import build


def counter(m, part, **domain):
    """Counts in a domain of its own, on the common clock unless the caller drives another."""
    m.domains.other = ClockDomain(**domain)
    count = Signal(8)
    m.d.other += count.eq(count + 1)
    m.d.comb += [part.out.eq(count), ClockSignal("other").eq(ClockSignal())]


def divided_clock(m, part):
    divider = Signal(2)
    m.d.sync += divider.eq(divider + 1)
    counter(m, part)
    m.d.comb += ClockSignal("other").eq(divider[1])


def falling_edge(m, part):
    counter(m, part, clk_edge="neg")


def asynchronous_reset(m, part):
    counter(m, part, async_reset=True)
    m.d.comb += ResetSignal("other").eq(part.given[0])


def memory_on_another_clock(m, part):
    m.domains.other = ClockDomain()
    m.submodules.rows = rows = Memory(shape=8, depth=4, init=[1, 2, 3])
    port = rows.read_port(domain="other")
    m.d.comb += [ClockSignal("other").eq(part.given[7]), port.addr.eq(part.given)]
    m.d.comb += part.out.eq(port.data)


def transparent_port(m, part):
    m.submodules.rows = rows = Memory(shape=8, depth=4, init=[])
    writer = rows.write_port()
    m.d.comb += [writer.en.eq(1), writer.data.eq(part.given)]
    m.d.comb += part.out.eq(rows.read_port(transparent_for=[writer]).data)


def division(m, part):
    m.d.sync += part.out.eq(part.given // part.given[:3])


def foreign_cell(m, part):
    m.submodules.lut = Instance("SB_LUT4", i_I0=part.given[0], o_O=part.out[0])


def clock_as_data(m, part):
    m.d.sync += part.out.eq(part.given + ClockSignal())


def assertion(m, part):
    m.d.sync += Assert(part.given != 3)


def wire_through(m, part):
    m.d.comb += part.out.eq(part.given)


class Part(wiring.Component):
    def __init__(self, fill):
        self.fill = fill
        super().__init__({"given": In(8), "out": Out(8), "beat": Out(1)})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.beat.eq(~self.beat)
        self.fill(m, self)
        return m


class Pair(wiring.Component):
    """Two parts in a row. ``own`` names an input of theirs that the top drives from its faults."""

    def __init__(self, own):
        self.own = own
        super().__init__({"faults": In(32), "probes": Out(128)})

    def elaborate(self, platform):
        m = Module()
        common = {"i_clk": ClockSignal(), "i_rst": ResetSignal()}
        common |= {f"i_{self.own}": self.faults[9]} if self.own else {}
        m.submodules.first = Instance(
            "part", **common, i_given=self.faults[:8], o_out=self.probes[:8]
        )
        m.submodules.second = Instance(
            "part", **common, i_given=self.probes[:8], o_out=self.probes[8:16]
        )
        return m


@dataclass
class Design:
    fill: object
    own: str | None

    @property
    def identity(self):
        return self.fill.__name__, self.own

    def modules(self):
        return {"part": Part(self.fill), TOP: Pair(self.own)}


@pytest.mark.parametrize(
    ("fill", "own", "message"),
    [
        (divided_clock, None, r"part\.(count|out): .* a second clock"),
        (memory_on_another_clock, None, r"part\.rows: .* a second clock"),
        (wire_through, "clk", "first: .* a second clock"),
        (falling_edge, None, "falling edge"),
        (asynchronous_reset, None, "an asynchronous reset"),
        (wire_through, "rst", "a reset of its own"),
        (transparent_port, None, "a transparent read port"),
        (division, None, r"a cell of the kind \$divfloor"),
        (foreign_cell, None, "a cell of the kind SB_LUT4"),
        (assertion, None, r"a cell of the kind \$check"),
        (clock_as_data, None, "the clock as data"),
        (wire_through, None, "no register on it"),
    ],
)
def test_logic_that_it_cannot_simulate_is_named(fill, own, message):
    with pytest.raises(InputError, match=message) as refusal:
        build(Design(fill, own))
    # A campaign's worker sends its error home.
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
