"""Chasing the ghost (figure 1): drive so that the speed m equals the lead N − n."""

from itertools import pairwise

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.driving import TACHOMETER_BEATS
from ..lib.tables import counting


class StationLatch(wiring.Component):
    """Keeps a late vehicle aiming at the station that its ghost has left (figure 1, block 22).

    ``target`` follows ``ghost`` in the same clock. ``hold`` comes with the tick that brings the
    ghost to a station, and freezes it there. ``release`` wins a tie.
    """

    ghost: Signal
    hold: Signal
    release: Signal
    target: Signal

    def __init__(self, *, marks: int) -> None:
        shape = counting(marks)
        super().__init__(
            {"ghost": In(shape), "hold": In(1), "release": In(1), "target": Out(shape)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        closing = Signal()
        held = Signal()
        kept = Signal.like(self.target)
        m.d.sync += [
            closing.eq(self.hold & ~self.release),
            held.eq((held | closing) & ~self.release),
            kept.eq(self.target),
        ]
        m.d.comb += self.target.eq(Mux(held, kept, self.ghost))
        return m


class Subtractor(wiring.Component):
    """Gives ``a − b`` round a lap, one clock later (figure 1, blocks 9 and 34).

    The result is signed: a lead of more than ``most`` means that ``b`` has overshot, and gives −1.
    """

    a: Signal
    b: Signal
    difference: Signal

    def __init__(self, *, lap: int, most: int) -> None:
        self._lap, self._most = lap, most
        shape = Shape.cast(range(-1, most + 1))
        super().__init__({"a": In(counting(lap)), "b": In(counting(lap)), "difference": Out(shape)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        raw = self.a - self.b
        lead = (raw + Mux(raw < 0, self._lap, 0))[: len(self.a)]
        m.d.sync += self.difference.eq(Mux(lead > self._most, -1, lead))
        return m


class Tachometer(wiring.Component):
    """Counts the wheel pulses of the last four steps (figure 1, block 8).

    ``speed`` changes after each ``step``. It is the count divided by ``2 ** shift`` and rounded
    up, so any motion reads as at least 1. A step of over ``most_pulses`` counts as that many.
    """

    pulse: Signal
    step: Signal
    speed: Signal

    def __init__(self, *, most_pulses: int, shift: int = 0) -> None:
        self._most, self._shift = most_pulses, shift
        speed = counting((TACHOMETER_BEATS * most_pulses >> shift) + 2)
        super().__init__({"pulse": In(1), "step": In(1), "speed": Out(speed)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count, *history = (
            Signal(range(self._most + 1), name=f"count_{age}")
            for age in range(TACHOMETER_BEATS + 1)
        )
        rounding = (1 << self._shift) - 1
        total = Signal(range(TACHOMETER_BEATS * self._most + rounding + 1), init=rounding)
        with m.If(self.step):
            m.d.sync += [older.eq(newer) for newer, older in pairwise([count, *history])]
            m.d.sync += [total.eq(total + count - history[-1]), count.eq(self.pulse)]
        with m.Elif(self.pulse & (count != self._most)):
            m.d.sync += count.eq(count + 1)
        m.d.comb += self.speed.eq(total >> self._shift)
        return m


class Comparator(wiring.Component):
    """Compares a speed with what is allowed (figure 1, block 10; figure 5, block 96)."""

    speed: Signal
    allowed: Signal
    under: Signal
    over: Signal

    def __init__(self, *, speed: Shape, allowed: Shape) -> None:
        super().__init__(
            {"speed": In(speed), "allowed": In(allowed), "under": Out(1), "over": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            self.under.eq(self.speed < self.allowed),
            self.over.eq(self.speed > self.allowed),
        ]
        return m


class DecisionLogic(wiring.Component):
    """Gives the three-way order (figure 1, block 11): motor under, coast at, brake over.

    It also brakes with no ``lead`` left, since coasting holds nothing, and without the
    ``authorised`` of input 20, which says that the doors are shut.
    """

    under: Signal
    over: Signal
    lead: Signal
    authorised: Signal
    motor: Signal
    brake: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "under": In(1),
                "over": In(1),
                "lead": In(1),
                "authorised": In(1),
                "motor": Out(1),
                "brake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            self.brake.eq(self.over | ~self.lead | ~self.authorised),
            self.motor.eq(self.under & ~self.brake),
        ]
        return m
