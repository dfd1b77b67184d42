"""Telling which coil is above the wire, by comparing one with the other (figure 3)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.filters import SAMPLE, Sampling
from ..lib.strobes import delayed, every, lasted
from .coil import NOMINAL_LEVEL, CoilChain

#: Sixteen samples to a cycle of the wire.
SAMPLE_HZ = 2400


class DifferentialRelay(wiring.Component):
    """Closes ``left`` or ``right`` for the stronger level, or neither (figure 3, block 4).

    It switches when the difference exceeds 1/32 of the sum, so the switching point does not depend
    on the current in the wire. It returns to the centre on ``overload``, or when the sum is under
    half the nominal level. It leaves the centre only after 50 ms of field, which is longer than the
    filters ring after a spike.
    """

    sample: Signal
    left_level: Signal
    right_level: Signal
    overload: Signal
    left: Signal
    right: Signal
    field: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__(
            {
                "sample": In(1),
                "left_level": In(SAMPLE.width),
                "right_level": In(SAMPLE.width),
                "overload": In(1),
                "left": Out(1),
                "right": Out(1),
                "field": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        total = self.left_level + self.right_level
        difference = self.left_level - self.right_level
        strong = (total >= NOMINAL_LEVEL // 2) & ~self.overload
        m.d.comb += self.field.eq(lasted(m, strong, self._rate.samples(0.05), self.sample))
        with m.If(~self.field):
            m.d.sync += [self.left.eq(0), self.right.eq(0)]
        with m.Elif(abs(difference) > total >> 5):
            m.d.sync += [self.left.eq(difference > 0), self.right.eq(difference < 0)]
        return m


class StartGate(wiring.Component):
    """Raises ``start`` when both coils have been in a full field for 0.2 s (figure 3, gate P).

    Full means two thirds of nominal. That admits unequal gains, but not the half field that
    each coil sees above a crossing.
    """

    sample: Signal
    left_level: Signal
    right_level: Signal
    field: Signal
    start: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__(
            {
                "sample": In(1),
                "left_level": In(SAMPLE.width),
                "right_level": In(SAMPLE.width),
                "field": In(1),
                "start": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        full = NOMINAL_LEVEL * 2 // 3
        both = self.field & (self.left_level >= full) & (self.right_level >= full)
        m.d.comb += self.start.eq(lasted(m, both, self._rate.samples(0.2), self.sample))
        return m


class DifferentialPickup(wiring.Component):
    """Follows the meander of the wire with two coils (figure 3).

    ``left`` and ``right`` are relays 11₁ and 11₂: one for the coil above the wire, neither
    without a field (stop), both in a start field. ``crossing`` is a strobe as one hands over to
    the other, ``delay_s`` after the coils pass the bend. The coils are read on ``sample``.
    ``left_level`` and ``right_level`` are the curves of figure 2, for setting the gains.
    """

    left_coil: Signal
    right_coil: Signal
    sample: Signal
    left: Signal
    right: Signal
    crossing: Signal
    left_level: Signal
    right_level: Signal

    def __init__(self, *, clock_hz: int, sample_hz: int = SAMPLE_HZ) -> None:
        self.rate = Sampling.choose(clock_hz, sample_hz, lowest_hz=SAMPLE_HZ)
        self._chains = CoilChain(self.rate), CoilChain(self.rate)
        self.delay_s = self._chains[0].delay_s
        super().__init__(
            {
                "left_coil": In(SAMPLE),
                "right_coil": In(SAMPLE),
                "sample": Out(1),
                "left": Out(1),
                "right": Out(1),
                "crossing": Out(1),
                "left_level": Out(SAMPLE.width),
                "right_level": Out(SAMPLE.width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.left_chain, m.submodules.right_chain = left, right = self._chains
        m.submodules.relay = relay = DifferentialRelay(self.rate)
        m.submodules.gate = gate = StartGate(self.rate)
        m.d.sync += self.sample.eq(every(m, self.rate.divider))
        m.d.comb += [part.sample.eq(self.sample) for part in (left, right, relay, gate)]
        for reader in (self, relay, gate):
            m.d.comb += [reader.left_level.eq(left.level), reader.right_level.eq(right.level)]
        m.d.comb += [
            left.coil.eq(self.left_coil),
            right.coil.eq(self.right_coil),
            relay.overload.eq(left.overload | right.overload),
            gate.field.eq(relay.field),
        ]
        m.d.sync += [self.left.eq(relay.left | gate.start), self.right.eq(relay.right | gate.start)]
        sides = Cat(self.left, self.right)
        m.d.comb += self.crossing.eq((self.left ^ self.right) & (delayed(m, sides) == ~sides))
        return m
