"""How far the vehicle may go.

The patent bounds the distance to the ghost by a count of marks, and so trails it by a·v/γ. With
the real distance, v/2γ and a reaction time are enough: equation (13) itself.
"""

import math

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.arithmetic import clamped
from ...lib.tables import counting, read
from ..scale import ONE, ONE_BITS, Scale


class RoomAhead(wiring.Component):
    """Measures the ``distance`` from the interval's front to the ``target`` mark, in wheel pulses.

    It answers two clocks after ``mark`` and ``target``, and one after ``lead``, which says that the
    target is ahead. The descents on the way lengthen a braking run by ``fall``, and ``room`` is
    what they leave. The one under the vehicle takes the share ``descent`` of the braking rate.
    """

    mark: Signal
    target: Signal
    lead: Signal
    since: Signal
    distance: Signal
    fall: Signal
    descent: Signal
    room: Signal

    def __init__(self, scale: Scale) -> None:
        self._marks = scale.plan.marks
        mark = counting(len(scale.plan.marks))
        super().__init__(
            {"mark": In(mark), "target": In(mark), "lead": In(1), "since": In(scale.segment)}
            | dict.fromkeys(("distance", "fall", "room"), Out(scale.distance))
            | {"descent": Out(ONE_BITS + 1)}
        )

    def _measure_descents(self, m: Module, *, wraps: Value) -> None:
        marks, bits = self._marks, len(self.distance)
        *falls, lap = (
            np.round(marks.falls_m / marks.pulse_m).astype(np.int64) % (1 << bits)
        ).tolist()
        descents = np.diff(marks.falls_m) / np.diff(marks.edges_m)
        here = read(m, self.mark, clocked=True, fall_here=falls, descent=np.floor(ONE * descents))
        there = read(m, self.target, clocked=True, fall_there=falls).fall_there
        to_come = (there - here.fall_here + Mux(wraps, lap, 0))[:bits]
        passed = (self.since * here.descent) >> ONE_BITS
        fall = Signal(bits, name="fall_ahead")
        m.d.sync += fall.eq(clamped(to_come - passed, (1 << bits) - 1))
        # Of a way too long to count, all is taken to be as steep as the steepest.
        steepest = math.ceil(descents.max() * (1 << bits))
        m.d.comb += [
            self.fall.eq(Mux(self.distance.all(), steepest, fall)),
            self.descent.eq(here.descent),
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        *places, lap = self._marks.pulses.tolist()
        here = read(m, self.mark, clocked=True, here=places).here
        there = read(m, self.target, clocked=True, there=places).there
        apart, longest = there - here, (1 << len(self.distance)) - 1
        ahead = Mux(apart < 0, apart + lap, apart) - self.since
        m.d.sync += self.distance.eq(Mux(self.lead, clamped(ahead, longest), 0))
        if self._marks.falls_m[-1] > self._marks.pulse_m:
            self._measure_descents(m, wraps=apart < 0)
        m.d.comb += self.room.eq(clamped(self.distance - self.fall, longest))
        return m
