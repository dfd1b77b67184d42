"""The guards on where a vehicle may aim, and on how long it may stay."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.tables import counting


class TailClearance(wiring.Component):
    """Gives the alarm a deadline per mark, in place of ``DwellCredit``.

    The deadline is the last tick at which the ghost behind is clear of the tail, so a dwell counts
    only once the tail has left the platform. A mark that may be false earns nothing: while
    ``unconfirmed``, ``due`` stays that of the mark before.
    """

    tabled: Signal
    unconfirmed: Signal
    due: Signal

    def __init__(self, *, lap_ticks: int) -> None:
        time = counting(lap_ticks)
        super().__init__({"tabled": In(time), "unconfirmed": In(1), "due": Out(time)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(~self.unconfirmed):
            m.d.sync += self.due.eq(self.tabled)
        return m


class NextStop(wiring.Component):
    """Never aims beyond the next unserved station, however many the ghost has passed."""

    latched: Signal
    stop: Signal
    ghost_gone: Signal
    target: Signal

    def __init__(self, *, marks: int) -> None:
        mark = counting(marks)
        super().__init__(
            {"latched": In(mark), "stop": In(mark), "ghost_gone": In(1), "target": Out(mark)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.target.eq(Mux(self.ghost_gone, self.stop, self.latched))
        return m
