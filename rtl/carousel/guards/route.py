"""What the guarded vehicle knows of the track: one row for each mark."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.tables import counting, read, shape_of
from ..scale import Scale


class RouteTable(wiring.Component):
    """Looks up the segment after ``mark``, one clock later.

    ``due`` is the mark's deadline less ``alarm_bound``. ``ceiling``, ``hold`` and ``bias`` are the
    plan's ``Ceilings`` in the vehicle's units.
    """

    mark: Signal
    segment: Signal
    zone: Signal
    due: Signal
    ceiling: Signal
    hold: Signal
    bias: Signal

    def __init__(self, scale: Scale) -> None:
        plan = scale.plan
        timetable, ceilings = plan.timetable, plan.ceilings
        #: The most that any mark's deadline lies after the ghost's arrival there.
        self.alarm_bound = int((timetable.deadlines - timetable.arrives).max())
        self._columns = {
            "segment": plan.marks.segments,
            "zone": plan.marks.zones,
            "due": (timetable.deadlines - self.alarm_bound) % timetable.lap_ticks,
            "ceiling": scale.speeds(ceilings.brake_mps),
            "hold": scale.speeds(ceilings.hold_mps),
            "bias": scale.efforts(ceilings.bias_mps2),
        }
        super().__init__(
            {
                "mark": In(counting(len(plan.marks))),
                "segment": Out(scale.segment),
                "zone": Out(2),
                "due": Out(counting(timetable.lap_ticks)),
                "ceiling": Out(scale.speed),
                "hold": Out(scale.speed),
                "bias": Out(shape_of(self._columns["bias"])),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row = read(m, self.mark, clocked=True, **self._columns)
        m.d.comb += [getattr(self, name).eq(row[name]) for name in self._columns]
        return m
