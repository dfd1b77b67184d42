"""Checking the vehicle's own clock, by which it measures its speed, against the post's."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.strobes import lasted, since
from ..timing import Timing

#: The error that a clock may have. Sampling two ticks can add two clocks to it.
_TOLERANCE, _SAMPLING_CLOCKS = 0.01, 2
#: A tick that is made up after an alarm comes out of turn, so one odd interval proves nothing.
_WRONG_TICKS = 3


class ClockCheck(wiring.Component):
    """Counts the clocks from each ``tick`` to the next, unless the carrier was ``broken`` between.

    The clock is ``wrong`` once three such counts in a row are more than 1% out.
    """

    tick: Signal
    broken: Signal
    wrong: Signal

    def __init__(self, timing: Timing) -> None:
        self._due = timing.clocks(timing.tick_s)
        super().__init__({"tick": In(1), "broken": In(1), "wrong": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, slack = Module(), round(self._due * _TOLERANCE) + _SAMPLING_CLOCKS
        clocks = Signal(range(self._due + slack + 2))
        too_many = clocks > self._due + slack
        m.d.sync += clocks.eq(Mux(self.tick, 1, clocks + ~too_many))
        judged = self.tick & ~since(m, self.broken, self.tick)
        out = too_many | (clocks < self._due - slack)
        m.d.comb += self.wrong.eq(lasted(m, out | ~judged, _WRONG_TICKS, judged))
        return m
