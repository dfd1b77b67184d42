"""All the wayside equipment of one block."""

from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.filters import SAMPLE, BandPass
from ..lib.strobes import delayed, every
from .codes import OCCUPANCY_CARRIERS_HZ, SAMPLE_HZ, SpeedCode, rail_sampling
from .receiver import Comparator, Detector, FrequencyToLevel, RelayDriver
from .sender import SpeedEncoder, ToneSource, Transmitter


class TrackCircuit(wiring.Component):
    """Sends a block its speed code, and calls it clear while that code comes back (figure 1).

    ``feed`` drives the exit end and ``antenna`` is read at the entry end, both on ``sample``.
    ``channel`` and ``threshold`` are set for each block; they are ports so that one module serves
    a whole line. ``clear`` and ``code`` go to ``ahead_clear`` and ``ahead_code`` of the block
    behind.
    """

    channel: Signal
    threshold: Signal
    limit: Signal
    ahead_clear: Signal
    ahead_code: Signal
    antenna: Signal
    sample: Signal
    feed: Signal
    code: Signal
    clear: Signal

    def __init__(self, *, clock_hz: int, sample_hz: int = SAMPLE_HZ) -> None:
        self.rate = rail_sampling(clock_hz, sample_hz)
        #: A test may put a faulty one in its place.
        self.comparator = Comparator()
        super().__init__(
            {
                "channel": In(2),
                "threshold": In(SAMPLE.width - 1),
                "limit": In(SpeedCode),
                "ahead_clear": In(1),
                "ahead_code": In(SpeedCode),
                "antenna": In(SAMPLE),
                "sample": Out(1),
                "feed": Out(signed(8)),
                "code": Out(SpeedCode),
                "clear": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rate = self.rate
        tick_samples = rate.samples(0.001)
        tick_hz = rate.hz / tick_samples
        m.d.sync += self.sample.eq(every(m, rate.divider))
        tick = delayed(m, every(m, tick_samples, self.sample))

        m.submodules.encoder = encoder = SpeedEncoder()
        m.submodules.source = source = ToneSource(rate)
        m.submodules.transmitter = transmitter = Transmitter(rate)
        m.d.comb += [
            encoder.limit.eq(self.limit),
            encoder.ahead_clear.eq(self.ahead_clear),
            encoder.ahead_code.eq(self.ahead_code),
            self.code.eq(encoder.code),
            source.code.eq(encoder.code),
            transmitter.tone.eq(source.tone),
            transmitter.channel.eq(self.channel),
            self.feed.eq(transmitter.feed),
        ]

        band = BandPass(rate, centres_hz=OCCUPANCY_CARRIERS_HZ, width_hz=80)  # block 26
        m.submodules.band = band
        m.submodules.detector = detector = Detector(rate)
        m.submodules.sent = sent = FrequencyToLevel(tick_hz=tick_hz)
        m.submodules.received = received = FrequencyToLevel(tick_hz=tick_hz)
        m.submodules.comparator = comparator = self.comparator
        m.submodules.relay = relay = RelayDriver(tick_hz=tick_hz)
        m.d.comb += [
            band.channel.eq(self.channel),
            band.input.eq(self.antenna),
            detector.input.eq(band.output),
            detector.threshold.eq(self.threshold),
            received.tone.eq(detector.tone),
            sent.tone.eq(~source.tone),  # the occupancy carrier is sent in the gaps
            comparator.sent.eq(sent.level),
            comparator.received.eq(received.level),
            comparator.carrier.eq(detector.carrier),
            relay.input.eq(comparator.output),
            self.clear.eq(relay.clear),
        ]

        m.d.comb += [part.sample.eq(self.sample) for part in (source, transmitter, band, detector)]
        m.d.comb += [part.tick.eq(tick) for part in (sent, received, relay)]
        return m
