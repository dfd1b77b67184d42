"""The guard on where a vehicle may aim."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.tables import counting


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
