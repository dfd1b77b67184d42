"""Two channels that must agree: two out of two."""

from collections.abc import Mapping, Sequence

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.hdl import Elaboratable
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .strobes import delayed, every

#: The channels' instances. Their modules are kept apart in synthesis, which would merge them.
CHANNELS = ("channel_a", "channel_b")
#: `alive` has this frequency, or half the clock's if that is less.
ALIVE_HZ = 500


def _majority(a: Value, b: Value, c: Value) -> Value:
    return a & b | c & (a | b)


def _ports(unit: wiring.Component, flow: wiring.Flow) -> dict[str, Signal]:
    members = unit.signature.members
    return {name: getattr(unit, name) for name in members if members[name].flow is flow}


class Channel(Elaboratable):
    """One copy of a unit, with its own registers on the inputs and its own watch on the ``other``.

    The two may catch an edge of an input a clock apart. So a bit changes only once both have
    sampled the change, which keeps the units in step. One that is held back for longer is a fault.
    """

    other: "Channel"

    def __init__(self, unit: wiring.Component, clock_hz: int) -> None:
        self.unit, self._beat_clocks = unit, max(1, round(clock_hz / ALIVE_HZ / 2))
        inputs = _ports(unit, In)
        self.pins = {name: Signal(len(at), name=f"{name}_pin") for name, at in inputs.items()}
        self.samples = {name: Signal(len(at), name=f"{name}_sample") for name, at in inputs.items()}
        self.heartbeat, self.tripped = Signal(name="heartbeat"), Signal(name="tripped")

    def elaborate(self, platform: object) -> Module:
        m, other = Module(), self.other
        m.submodules.unit = ResetInserter(~delayed(m, Const(1)))(self.unit)
        faults = [other.tripped, self.heartbeat != other.heartbeat]
        for name, port in _ports(self.unit, In).items():
            own, theirs = self.samples[name], other.samples[name]
            m.d.sync += own.eq(self.pins[name])
            m.d.comb += port.eq(_majority(own, theirs, delayed(m, port)))
            held_back = own ^ port
            faults.append((held_back & delayed(m, held_back)).any())
        faults += [port != getattr(other.unit, at) for at, port in _ports(self.unit, Out).items()]
        m.d.sync += [
            self.tripped.eq(self.tripped | Cat(*faults).any()),
            self.heartbeat.eq(self.heartbeat ^ every(m, self._beat_clocks)),
        ]
        return m


class TwoChannels(wiring.Component):
    """Two copies of a unit, which trip for good once any of their outputs differ.

    It has the unit's ports, whose inputs act a clock later. Each bit of an output that has a
    ``safe`` value leaves it only while both channels say so, and neither has tripped. The other
    outputs are the first channel's. ``alive`` toggles until a trip, and is low after one.
    """

    alive: Signal

    def __init__(
        self, units: Sequence[wiring.Component], clock_hz: int, safe: Mapping[str, int]
    ) -> None:
        first, second = self.channels = [Channel(unit, clock_hz) for unit in units]
        first.other, second.other, self.safe = second, first, safe
        self.tripped = first.tripped | second.tripped
        super().__init__({**first.unit.signature.members, "alive": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, channel in zip(CHANNELS, self.channels, strict=True):
            m.submodules[name] = channel
            m.d.comb += [pin.eq(getattr(self, at)) for at, pin in channel.pins.items()]
        (first, second), tripped = self.channels, self.tripped
        for name, given in _ports(first.unit, Out).items():
            value: Value = given
            if name in self.safe:
                safe = Const(self.safe[name], given.shape())
                value = Mux(tripped, safe, _majority(given, getattr(second.unit, name), safe))
            m.d.comb += getattr(self, name).eq(value)
        m.d.comb += self.alive.eq(first.heartbeat & second.heartbeat & ~tripped)
        return m
