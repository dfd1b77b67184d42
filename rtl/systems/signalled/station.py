"""The clock that works a platform's doors and sends its trains off. No patent describes one."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.signalled.schedule import TICK_S
from ...lib.strobes import delayed, every
from ...lib.tables import shape_of

#: A station remembers this many departures that are overdue.
MAX_BACKLOG = 255


class StationClock(wiring.Component):
    """Holds each train for a minimum stop, and until a departure is due.

    One is due ``first`` ticks after the reset, and then every ``headway_ticks``. A late train
    finds one overdue, and leaves after ``dwell`` ticks. ``present`` is the detector at the stop,
    and ``berthed`` the train's word that it has come to rest there. ``doors`` lasts from then until
    ``release``, and that until the train has gone.
    """

    dwell: Signal
    first: Signal
    present: Signal
    berthed: Signal
    doors: Signal
    release: Signal

    def __init__(self, *, clock_hz: int, headway_ticks: int, longest_ticks: int) -> None:
        self._tick_clocks = round(TICK_S * clock_hz)
        self._headway_ticks = headway_ticks
        ticks = shape_of([headway_ticks, longest_ticks + 1])
        super().__init__(
            {
                "dwell": In(ticks),
                "first": In(ticks),
                "present": In(1),
                "berthed": In(1),
                "doors": Out(1),
                "release": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick = every(m, self._tick_clocks)
        waited, stood = Signal.like(self.first), Signal.like(self.dwell)
        begun, backlog = Signal(), Signal(range(MAX_BACKLOG + 1))

        due = tick & (begun & (waited == self._headway_ticks - 1) | ~begun & (waited == self.first))
        with m.If(due):
            m.d.sync += [waited.eq(0), begun.eq(1)]
        with m.Elif(tick):
            m.d.sync += waited.eq(waited + 1)
        gone = delayed(m, self.present) & ~self.present
        m.d.sync += backlog.eq(backlog + (due & (backlog != MAX_BACKLOG)) - (gone & backlog.any()))

        with m.If(~self.present):
            m.d.sync += [self.doors.eq(0), self.release.eq(0), stood.eq(0)]
        with m.Elif(~self.doors):
            m.d.sync += self.doors.eq(self.berthed & ~self.release)
        with m.Elif(stood <= self.dwell):
            m.d.sync += stood.eq(stood + tick)
        with m.Elif(backlog.any()):
            m.d.sync += [self.doors.eq(0), self.release.eq(1)]
        return m
