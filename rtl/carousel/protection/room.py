"""How far the vehicle may go.

The patent bounds the distance to the ghost by a count of marks, and so trails it by a·v/γ. With
the real distance, v/2γ and a reaction time are enough: equation (13) itself.
"""

import math
from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.arithmetic import clamped
from ..scale import ONE_BITS, Scale


class RoomAhead(wiring.Component):
    """Measures the ``distance`` from the interval's front to the target mark, in wheel pulses.

    It answers a clock after their rows, ``here`` and ``there``, and after ``lead``: the target is
    ahead. The descents on the way lengthen a braking run by ``fall``, and ``room`` is
    what they leave. The one under the vehicle takes the share ``descent`` of the braking rate.
    """

    here: Any
    there: Any
    lead: Signal
    since: Signal
    distance: Signal
    fall: Signal
    descent: Signal
    room: Signal

    def __init__(self, scale: Scale, here: data.Layout, there: data.Layout) -> None:
        self._scale, self._marks = scale, scale.plan.marks
        super().__init__(
            {"here": In(here), "there": In(there), "lead": In(1), "since": In(scale.segment)}
            | dict.fromkeys(("distance", "fall", "room"), Out(scale.distance))
            | {"descent": Out(ONE_BITS + 1)}
        )

    def _measure_descents(self, m: Module, *, wraps: Value) -> None:
        marks, bits = self._marks, len(self.distance)
        here, lap = self.here, int(self._scale.falls[-1])
        descents = np.diff(marks.falls_m) / np.diff(marks.edges_m)
        to_come = (self.there.fall - here.fall + Mux(wraps, lap, 0))[:bits]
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
        m, lap = Module(), int(self._marks.pulses[-1])
        apart, longest = self.there.place - self.here.place, (1 << len(self.distance)) - 1
        ahead = Mux(apart < 0, apart + lap, apart) - self.since
        m.d.sync += self.distance.eq(Mux(self.lead, clamped(ahead, longest), 0))
        if self._scale.has_descents:
            self._measure_descents(m, wraps=apart < 0)
        m.d.comb += self.room.eq(clamped(self.distance - self.fall, longest))
        return m
