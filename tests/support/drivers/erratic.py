"""A random driver. The wheel stirs its noise, so each run's seed makes another driver of it."""

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Driver(wiring.Component):
    beat: In(1)
    distance_cm: In(24)
    gradient: In(signed(8))
    effort: Out(8)

    def elaborate(self, platform):
        m = Module()
        noise = Signal(16, init=1)
        stirred = (noise & 0xB400).xor() ^ self.distance_cm[1] ^ (noise == 0)
        m.d.sync += noise.eq(Cat(stirred, noise))
        # About every 16 s it chooses two efforts, and how often it changes between them: from
        # every clock to every 8 s.
        habit, first = Signal(10), Signal()
        with m.If(self.beat & (noise[:8] == 0)):
            m.d.sync += habit.eq(Cat(noise[8:], noise[8:10] ^ self.distance_cm[2:4]))
        odds = Array([0, 1, 3, 7, 15, 31, 127, 0])[habit[:3]]
        with m.If((self.beat | (habit[:3] == 7)) & ((noise & odds) == 0)):
            m.d.sync += first.eq(noise[15])
        holding = 64 + self.gradient
        efforts = Array([255, 255, 255, 0, 64, holding - 3, holding + 12, noise[4:12]])
        m.d.comb += self.effort.eq(efforts[Mux(first, habit[3:6], habit[6:9])])
        return m
