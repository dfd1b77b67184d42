"""The guards on where a vehicle may aim, and on how long it may stay."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.timetable import Timetable
from ...lib.tables import counting, read


class TailClearance(wiring.Component):
    """Gives the alarm a deadline for the interval's ``back``, in place of ``DwellCredit``.

    The deadline is the last tick at which the ghost behind is clear of the tail, so a dwell counts
    only once the tail has left the platform. ``due``, a clock later, is that less ``alarm_bound``.
    """

    back: Signal
    due: Signal

    def __init__(self, timetable: Timetable) -> None:
        #: The most that any mark's deadline lies after the ghost's arrival there.
        self.alarm_bound = int((timetable.deadlines - timetable.arrives).max())
        self._due = (timetable.deadlines - self.alarm_bound) % timetable.lap_ticks
        mark, time = counting(len(timetable.marks)), counting(timetable.lap_ticks)
        super().__init__({"back": In(mark), "due": Out(time)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.due.eq(read(m, self.back, clocked=True, due=self._due).due)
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
