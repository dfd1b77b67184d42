"""Raising the alarm (figure 1): a vehicle is late once (N + S′) − n reaches Δ − δ, (32)."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.timetable import Timetable
from ..lib.strobes import delayed
from ..lib.tables import Provider, Rom, counting
from .chase import Subtractor

MARGIN_BITS = 8


class DwellCredit(wiring.Component):
    """Gives n + S(i), the time at which the vehicle's mark was due, one clock later.

    A dwell is credited as soon as the vehicle has left its station, which turns S into the S′ of
    equation (31). That is the patent's first hazard: the tail is still at the platform.
    """

    mark: Signal
    due: Signal

    def __init__(self, timetable: Timetable, provider: Provider = Rom) -> None:
        self._port = provider({"credit": [time - at for at, time in enumerate(timetable.arrives)]})
        mark, due = counting(len(timetable.marks)), counting(timetable.lap_ticks)
        super().__init__({"mark": In(mark), "due": Out(due)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.route = port = self._port
        m.d.comb += [
            port.address.eq(self.mark),
            self.due.eq(delayed(m, self.mark) + port.row.credit),
        ]
        return m


class AlarmComparator(wiring.Component):
    """Subtractor 34, comparator 36 and its adjustable bound 37 (figure 1).

    ``late`` rises two clocks after ``time − due`` reaches ``bound``. ``extra_margin`` is added to
    δ, so it can only bring the alarm forward. ``extra_headway`` is added to Δ, up to
    ``most_extra``.
    """

    time: Signal
    due: Signal
    extra_margin: Signal
    extra_headway: Signal
    late: Signal

    def __init__(self, *, lap_ticks: int, bound: int) -> None:
        self._bound = bound
        # Of the values that cannot occur, the half next to the bound is read as late.
        unused = lap_ticks - bound
        self._subtractor = Subtractor(lap=lap_ticks, most=bound + unused // 2)
        time = counting(lap_ticks)
        self.most_extra = max(0, unused // 2 - 4)
        super().__init__(
            {"time": In(time), "due": In(time), "extra_margin": In(MARGIN_BITS + 1), "late": Out(1)}
            | {"extra_headway": In(time)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.subtractor = subtractor = self._subtractor
        m.d.comb += [subtractor.a.eq(self.time), subtractor.b.eq(self.due)]
        bound = self._bound + self.extra_headway
        m.d.sync += self.late.eq(subtractor.difference + self.extra_margin >= bound)
        return m
