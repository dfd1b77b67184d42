"""The doors' travel is part of the dwell, so the vehicle learns it and closes that much sooner."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S, MOST_DOOR_TRAVEL_S
from ...lib.strobes import rose, since

_MOST_BEATS = round(MOST_DOOR_TRAVEL_S / BEAT_S)


class DoorTravel(wiring.Component):
    """Gives the fewest ``beats`` in which the doors have closed, since passengers only add to them.

    It is 0 until they have closed once.
    """

    beat: Signal
    ordered_open: Signal
    closed: Signal
    beats: Signal

    def __init__(self) -> None:
        super().__init__(
            dict.fromkeys(("beat", "ordered_open", "closed"), In(1))
            | {"beats": Out(range(_MOST_BEATS + 1))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        taken, known = Signal.like(self.beats), Signal()
        closes = rose(m, self.closed) & since(m, self.ordered_open, Const(0)) & ~self.ordered_open
        with m.If(self.ordered_open):
            m.d.sync += taken.eq(0)
        with m.Elif(self.beat & (taken != Mux(known, self.beats, _MOST_BEATS))):
            m.d.sync += taken.eq(taken + 1)
        with m.If(closes):
            m.d.sync += [self.beats.eq(taken), known.eq(1)]
        return m
