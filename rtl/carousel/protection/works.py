"""Works zones, which the vehicle learns of from the track alone.

One special mark at each end, as in the patent, can be missed or imagined. So every mark is wide,
from a braking distance ahead of the zone to its end, and a warning that is not renewed lapses.
"""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.marks import WIDE_PULSES
from ....line.carousel.works import WARNED_MARKS, WARY_MARKS, WorksCurve
from ...lib.arithmetic import scaled
from ...lib.strobes import lasted
from ..scale import Scale

#: A mark is wide once this many wheel pulses have come on it.
SEEN_PULSES = WIDE_PULSES // 2 + 1


class WorksGuard(wiring.Component):
    """Lowers ``ceiling`` along a braking curve while marks are wide, down to the speed in works.

    A mark that is ``overdue`` may have been wide. A vehicle that is ``blind`` cannot tell how far
    it has come, and goes straight to that speed. ``in_doubt`` it descends twice as fast. ``hold``
    is the regulator's aim.
    """

    level: Signal
    pulse: Signal
    size: Signal
    counted: Signal
    overdue: Signal
    in_doubt: Signal
    blind: Signal
    ceiling: Signal
    hold: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            dict.fromkeys(("level", "pulse", "counted", "overdue", "in_doubt", "blind"), In(1))
            | {"size": In(scale.size), "ceiling": Out(scale.speed), "hold": Out(scale.speed)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, curve, ceiling = self._scale, WorksCurve(self._scale.plan.driving), self.ceiling
        lowest, held = map(int, scale.speeds(curve.end_mps))
        slack = int(scale.speeds(curve.slack_mps))
        top = min(int(scale.speeds(curve.top_mps)), (1 << len(ceiling)) - 1)

        left = Signal(range(WARNED_MARKS + 1))
        with m.If(lasted(m, self.level, SEEN_PULSES, self.pulse) | self.overdue):
            m.d.sync += left.eq(WARNED_MARKS)
        with m.Elif(self.blind & (left <= WARY_MARKS)):
            m.d.sync += left.eq(WARY_MARKS)
        with m.Elif(self.counted & (left != 0)):
            m.d.sync += left.eq(left - 1)

        # At a constant rate, the run that takes a count off the speed is in proportion to the
        # speed.
        fine = 6
        per_pulse = curve.rate_mps2 * scale.plan.marks.pulse_m / scale.speed_mps**2
        gain = scaled(self.size, 1.02 * per_pulse * 2 ** (fine - scale.size_bits), bits=6)
        run = Signal(len(ceiling) + fine + 1)
        with m.If(self.blind | (left == 0)):
            m.d.sync += [ceiling.eq(Mux(self.blind, lowest, top)), run.eq(0)]
        with m.Elif(self.pulse & (ceiling > lowest)):
            m.d.sync += run.eq(run + Mux(self.in_doubt, gain << 1, gain))
        with m.Elif((run[fine:] >= ceiling) & (ceiling > lowest)):
            m.d.sync += [run.eq(run - (ceiling << fine)), ceiling.eq(ceiling - 1)]
        m.d.sync += self.hold.eq(Mux(ceiling > held + slack, ceiling - slack, held))
        return m
