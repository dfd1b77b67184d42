"""The train's receiver, which the patent takes as known."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.signalled.blocks import CODE_HOLD_S
from ..lib.filters import SAMPLE, BandPass, stretched
from ..lib.strobes import every, rose
from .codes import SAMPLE_HZ, SPEED_CARRIER_HZ, SpeedCode, rail_sampling
from .receiver import Detector

#: The weakest 990 Hz amplitude that is heard.
THRESHOLD = 48
#: How far a period may be from its code's. Neighbouring codes differ by 23% or more.
PERIOD_TOLERANCE = 0.06


class SpeedDecoder(wiring.Component):
    """Reads the speed code from the period of the keyed 990 Hz carrier (figures 3 and 4).

    Two periods in a row that fit the same tone set ``code`` and ``heard``. After ``CODE_HOLD_S``
    without such a pair, ``heard`` falls and ``code`` is ``STOP``. A higher code takes three, since
    the jump in phase at a block boundary can cut two periods short. ``antenna`` is read on
    ``sample``.
    """

    antenna: Signal
    sample: Signal
    code: Signal
    heard: Signal

    def __init__(self, *, clock_hz: int, sample_hz: int = SAMPLE_HZ) -> None:
        self.rate = rail_sampling(clock_hz, sample_hz)
        super().__init__(
            {"antenna": In(SAMPLE), "sample": Out(1), "code": Out(SpeedCode), "heard": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rate = self.rate
        m.d.sync += self.sample.eq(every(m, rate.divider))
        # Narrow enough to shut out F1 at full scale, wide enough to fall silent in a 30 ms gap.
        m.submodules.band = band = BandPass(rate, centres_hz=[SPEED_CARRIER_HZ], width_hz=110)
        m.submodules.detector = detector = Detector(rate)
        m.d.comb += [
            band.sample.eq(self.sample),
            band.input.eq(self.antenna),
            detector.sample.eq(self.sample),
            detector.input.eq(band.output),
            detector.threshold.eq(THRESHOLD),
        ]

        edge = rose(m, detector.tone)
        too_long = rate.samples(1.25 / SpeedCode.STOP.tone_hz)
        period = Signal(range(too_long + 1), init=too_long)
        with m.If(edge):
            m.d.sync += period.eq(0)
        with m.Elif(self.sample & (period != too_long)):
            m.d.sync += period.eq(period + 1)

        # The tone whose window the period is in, and the same at the previous edge.
        no_tone = len(SpeedCode)
        fits = Signal(range(no_tone + 1), init=no_tone)
        fitted, repeated = Signal.like(fits), Signal()
        for code in SpeedCode:
            with m.If(period == rate.samples((1 - PERIOD_TOLERANCE) / code.tone_hz)):
                m.d.sync += fits.eq(code)
            with m.If(period == rate.samples((1 + PERIOD_TOLERANCE) / code.tone_hz)):
                m.d.sync += fits.eq(no_tone)
        with m.If(edge):
            m.d.sync += [fitted.eq(fits), repeated.eq(fits == fitted), fits.eq(no_tone)]

        confirmed = edge & (fits == fitted) & (fits != no_tone) & (repeated | (fits <= self.code))
        fresh = stretched(m, confirmed, rate.samples(CODE_HOLD_S), self.sample)
        with m.If(confirmed):
            m.d.sync += [self.code.eq(fits), self.heard.eq(1)]
        with m.Elif(~fresh):
            m.d.sync += [self.code.eq(SpeedCode.STOP), self.heard.eq(0)]
        return m
