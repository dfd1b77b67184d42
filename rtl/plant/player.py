"""Stands in for ``Plant`` when the physics is computed outside the simulator."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed

#: The most clocks of pulses that one word carries.
PLAYER_CLOCKS = 30


class PulsePlayer(wiring.Component):
    """Plays a word of mark and wheel levels, one bit per clock, low bit first.

    The low half of ``word`` is the marks and the door contact (bit 30); the high half is the
    wheel. Toggling bit 31 starts it.
    """

    word: Signal
    mark: Signal
    wheel: Signal
    doors_closed: Signal

    def __init__(self) -> None:
        super().__init__({"word": In(64), "mark": Out(1), "wheel": Out(1), "doors_closed": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        toggle = self.word[PLAYER_CLOCKS + 1]
        fresh = toggle != delayed(m, toggle)
        for pin, levels in ((self.mark, self.word[:32]), (self.wheel, self.word[32:])):
            left = Signal(PLAYER_CLOCKS)
            with m.If(fresh):
                m.d.sync += left.eq(levels)
            with m.Else():
                m.d.sync += left.eq(left >> 1)
            m.d.comb += pin.eq(left[0])
        m.d.comb += self.doors_closed.eq(self.word[PLAYER_CLOCKS])
        return m
