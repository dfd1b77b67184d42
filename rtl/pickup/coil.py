"""One coil's chain, from its voltage to the strength of the wire's field (figure 3)."""

import math

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.filters import FILTERED, SAMPLE, BandPass, Sampling, smoothed, stretched
from ..lib.strobes import delayed, lasted

#: The "fundamental": the frequency of the current in the wire.
WIRE_HZ = 150
#: The amplitude expected from a coil above the wire.
NOMINAL_AMPLITUDE = 400
#: What the rectifier makes of it: the mean of a rectified sine.
NOMINAL_LEVEL = round(NOMINAL_AMPLITUDE * 2 / math.pi)
CLIP = 3 * NOMINAL_AMPLITUDE


class Clipper(wiring.Component):
    """Limits a coil's voltage to ±``CLIP`` (figure 3, E1 and E2), one sample later.

    Clipping a 50 Hz field creates a 150 Hz harmonic, which could be mistaken for the wire's signal.
    ``overload`` is therefore high for 0.1 s after any clipping that lasts longer than a half-wave
    at 150 Hz.
    """

    sample: Signal
    input: Signal
    output: Signal
    overload: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__(
            {"sample": In(1), "input": In(SAMPLE), "output": Out(SAMPLE), "overload": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        negative = self.output < 0
        clipped = Signal()
        with m.If(self.sample):
            beyond = abs(self.input) > CLIP
            limit = Mux(self.input < 0, -CLIP, CLIP)
            m.d.sync += [clipped.eq(beyond), self.output.eq(Mux(beyond, limit, self.input))]

        same_half_wave = negative == delayed(m, negative)
        longest = math.ceil(self._rate.hz / WIRE_HZ / 2)
        too_long = lasted(m, same_half_wave, longest + 1, self.sample & clipped)
        m.d.comb += self.overload.eq(stretched(m, too_long, self._rate.samples(0.1), self.sample))
        return m


class Rectifier(wiring.Component):
    """Rectifies both half-waves and smooths them over ``delay_s``, about 4 ms (figure 3, R)."""

    sample: Signal
    input: Signal
    level: Signal

    def __init__(self, rate: Sampling) -> None:
        self._shift = round(math.log2(0.004 * rate.hz))
        self.delay_s = 2**self._shift / rate.hz
        super().__init__({"sample": In(1), "input": In(FILTERED), "level": Out(SAMPLE.width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        size = abs(self.input)[: len(self.level)]
        m.d.comb += self.level.eq(smoothed(m, size, self._shift, self.sample))
        return m


class CoilChain(wiring.Component):
    """Clipper, 150 Hz filter (F) and rectifier: ``level`` is the wire's field ``delay_s`` ago."""

    sample: Signal
    coil: Signal
    level: Signal
    overload: Signal

    def __init__(self, rate: Sampling) -> None:
        self._clipper = Clipper(rate)
        self._band = BandPass(rate, centres_hz=[WIRE_HZ], width_hz=60)
        self._rectifier = Rectifier(rate)
        self.delay_s = self._band.delay_s + self._rectifier.delay_s + 2 / rate.hz
        super().__init__(
            {"sample": In(1), "coil": In(SAMPLE), "level": Out(SAMPLE.width), "overload": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.clipper = clipper = self._clipper
        m.submodules.band = band = self._band
        m.submodules.rectifier = rectifier = self._rectifier
        m.d.comb += [part.sample.eq(self.sample) for part in (clipper, band, rectifier)]
        m.d.comb += [
            clipper.input.eq(self.coil),
            band.input.eq(clipper.output),
            rectifier.input.eq(band.output),
            self.level.eq(rectifier.level),
            self.overload.eq(clipper.overload),
        ]
        return m
