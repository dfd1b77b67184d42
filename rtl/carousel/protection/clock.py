"""Checking the vehicle's own clock, by which it measures its speed, against the post's."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..timing import Timing

#: Over this time, a beat is 0.5%.
_WINDOW_S = 12
#: A clock that is 1% out differs by two beats, and the count's rounding can add one.
_TOLERANCE_BEATS = 3


class ClockCheck(wiring.Component):
    """Counts the beats in a run of ticks, and says for one clock that their number is ``wrong``.

    It accepts a clock that is within 1% of the post's, and refuses one that is 2.2% out. The run
    starts afresh when it is ``broken``, at the second tick: the first may be one that was made up.
    """

    beat: Signal
    tick: Signal
    broken: Signal
    wrong: Signal

    def __init__(self, timing: Timing) -> None:
        self._ticks = round(_WINDOW_S / timing.tick_s)
        self._beats = round(self._ticks * timing.tick_s * timing.clock_hz / timing.beat_clocks)
        super().__init__(dict.fromkeys(("beat", "tick", "broken"), In(1)) | {"wrong": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ticks = Signal(range(self._ticks + 2))
        least, most = self._beats - _TOLERANCE_BEATS, self._beats + _TOLERANCE_BEATS
        beats = Signal(range(most + 2))
        ends = self.tick & (ticks == self._ticks + 1)
        with m.If(self.broken | ends):
            m.d.sync += ticks.eq(0)
        with m.Elif(self.tick):
            m.d.sync += ticks.eq(ticks + 1)
        with m.If(ticks < 2):
            m.d.sync += beats.eq(0)
        with m.Elif(self.beat & (beats <= most)):
            m.d.sync += beats.eq(beats + 1)
        m.d.comb += self.wrong.eq(ends & ~self.broken & ((beats < least) | (beats > most)))
        return m
