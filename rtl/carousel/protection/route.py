"""The route's speed limit under the whole vehicle."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import HOLD_MARGIN_MPS
from ...lib.arithmetic import lesser
from ..scale import Scale
from .interval import MOST_OVERDUE, SURPLUS_MARKS


class RouteTable(wiring.Component):
    """Passes on the limits in the route's ``row`` at the interval's front.

    In doubt, they rise only once the front has made enough of an ``advance`` for the back to clear.
    """

    row: Any
    advance: Signal
    in_doubt: Signal
    ceiling: Signal
    hold: Signal
    bias: Signal

    def __init__(self, scale: Scale, row: data.Layout) -> None:
        self._margin = int(scale.speeds(HOLD_MARGIN_MPS))
        super().__init__(
            {
                "row": In(row),
                "advance": In(1),
                "in_doubt": In(1),
                "ceiling": Out(scale.speed),
                "hold": Out(scale.speed),
                "bias": Out(scale.bias),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, row = Module(), self.row
        widest = MOST_OVERDUE + 1 + SURPLUS_MARKS
        lowest = Signal.like(self.ceiling)
        marks_left = Signal(range(widest + 1))
        with m.If(~self.in_doubt | (row.ceiling <= lowest) | (marks_left == 0)):
            m.d.sync += [lowest.eq(row.ceiling), marks_left.eq(widest)]
        with m.Elif(self.advance):
            m.d.sync += marks_left.eq(marks_left - 1)
        held_down = self.in_doubt & (lowest < row.ceiling)
        m.d.comb += [
            self.ceiling.eq(Mux(held_down, lowest, row.ceiling)),
            self.hold.eq(Mux(held_down, lesser(row.hold, lowest - self._margin), row.hold)),
            self.bias.eq(row.bias),
        ]
        return m
