"""What the guarded vehicle knows of the track: one row for each mark."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import HOLD_MARGIN_MPS
from ...lib.arithmetic import lesser
from ...lib.tables import counting, read
from ..scale import Scale
from .interval import MOST_OVERDUE, SURPLUS_MARKS


class RouteTable(wiring.Component):
    """Looks up the segment after the interval's ``front``, one clock later.

    ``ceiling``, ``hold`` and ``bias`` are the plan's ``Ceilings`` in the vehicle's units. In doubt,
    a ceiling rises only once the front has made enough of an ``advance`` for the back to be clear.
    """

    front: Signal
    advance: Signal
    in_doubt: Signal
    ceiling: Signal
    hold: Signal
    bias: Signal

    def __init__(self, scale: Scale) -> None:
        plan = scale.plan
        self._margin = int(scale.speeds(HOLD_MARGIN_MPS))
        self._columns = {
            "ceiling": scale.speeds(plan.ceilings.brake_mps),
            "hold": scale.speeds(plan.ceilings.hold_mps),
            "bias": scale.efforts(plan.ceilings.bias_mps2),
        }
        super().__init__(
            {
                "front": In(counting(len(plan.marks))),
                "advance": In(1),
                "in_doubt": In(1),
                "ceiling": Out(scale.speed),
                "hold": Out(scale.speed),
                "bias": Out(scale.bias),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row = read(m, self.front, clocked=True, **self._columns)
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
