"""Stands in for ``Plant`` when the physics is computed outside the simulator."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed

#: The most clocks of pulses that one word carries.
PLAYER_CLOCKS = 30
WORD_BITS = 96


class PulsePlayer(wiring.Component):
    """Plays a word of mark and wheel levels, one bit per clock, low bit first.

    The low 32 bits of ``word`` are the marks and the door contact (bit 30); the others are the
    wheel's two channels. Toggling bit 31 starts it.
    """

    word: Signal
    mark: Signal
    wheel: Signal
    wheel_b: Signal
    doors_closed: Signal

    def __init__(self) -> None:
        pins = ("mark", "wheel", "wheel_b", "doors_closed")
        super().__init__({"word": In(WORD_BITS)} | dict.fromkeys(pins, Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        toggle = self.word[PLAYER_CLOCKS + 1]
        fresh = toggle != delayed(m, toggle)
        for at, pin in enumerate((self.mark, self.wheel, self.wheel_b)):
            left = Signal(PLAYER_CLOCKS)
            with m.If(fresh):
                m.d.sync += left.eq(self.word.word_select(at, 32))
            with m.Else():
                m.d.sync += left.eq(left >> 1)
            m.d.comb += pin.eq(left[0])
        m.d.comb += self.doors_closed.eq(self.word[PLAYER_CLOCKS])
        return m
