"""The far end of a block: from the current in the rails to the track relay."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.filters import FILTERED, SAMPLE, Sampling, smoothed, stretched
from ..lib.strobes import delayed, every, lasted, rose

#: The monostable's pulse, which must end within a period of the fastest tone, 59.5 ms.
PULSE_S = 0.05
LEVEL_BITS = 12
#: The slope of a frequency-to-level converter.
LEVEL_PER_HZ = PULSE_S * 2**LEVEL_BITS
#: The largest difference of tones that balances. The closest codes are 1.6 Hz apart.
TOLERANCE_HZ = 0.6


class Detector(wiring.Component):
    """Recovers the tone from a filtered carrier (figure 1, block 28).

    ``tone`` rises once the peaks of ``input`` have reached ``threshold`` for 10 ms, which is longer
    than a keying transient from a neighbouring block. It falls 3 ms after the last such peak.
    ``carrier`` is the sign of ``input`` while ``tone`` is high (connection 57).
    """

    sample: Signal
    input: Signal
    threshold: Signal
    tone: Signal
    carrier: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__(
            {
                "sample": In(1),
                "input": In(FILTERED),
                "threshold": In(SAMPLE.width - 1),
                "tone": Out(1),
                "carrier": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        peak = abs(self.input) >= self.threshold
        present = stretched(m, peak, self._rate.samples(0.003), self.sample)
        m.d.comb += [
            self.tone.eq(lasted(m, present, self._rate.samples(0.010), self.sample)),
            self.carrier.eq(self.tone & (self.input < 0)),
        ]
        return m


class FrequencyToLevel(wiring.Component):
    """Gives ``LEVEL_PER_HZ`` for each hertz of ``tone`` (figure 1, blocks 30 and 34).

    As in figure 8, each rising edge fires a monostable (87) into a low-pass filter (88), here
    two poles of 256 ticks. ``tick`` is a strobe at ``tick_hz``, about 1 kHz.
    """

    tick: Signal
    tone: Signal
    level: Signal

    def __init__(self, *, tick_hz: float) -> None:
        self._pulse_ticks = round(PULSE_S * tick_hz)
        super().__init__({"tick": In(1), "tone": In(1), "level": Out(LEVEL_BITS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pulse = stretched(m, rose(m, self.tone), self._pulse_ticks, self.tick)
        rippling = smoothed(m, pulse.replicate(LEVEL_BITS), 8, self.tick)
        m.d.comb += self.level.eq(smoothed(m, rippling, 8, self.tick))
        return m


class Comparator(wiring.Component):
    """Passes ``carrier`` only while the two levels balance (figure 1, block 32; figure 11).

    ``output`` is the sign of their difference plus a small swing of the carrier. A difference
    of more than ``TOLERANCE_HZ`` swamps the swing, and ``output`` stands still.
    """

    sent: Signal
    received: Signal
    carrier: Signal
    output: Signal

    def __init__(self) -> None:
        super().__init__(
            {"sent": In(LEVEL_BITS), "received": In(LEVEL_BITS), "carrier": In(1), "output": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        swing = round(TOLERANCE_HZ * LEVEL_PER_HZ)
        m.d.sync += self.output.eq(self.received - self.sent + Mux(self.carrier, swing, -swing) > 0)
        return m


class RelayDriver(wiring.Component):
    """Energises the track relay only from an alternating input (figure 1, blocks 36 and 38).

    Every 32nd edge of ``input`` feeds the relay for 0.2 s. That bridges the gaps of the slowest
    tone, but a constant level, or a ripple at the frequency of a tone, cannot hold the relay.
    ``clear`` rises after 1 s of continuous feed, so neither a brief balance nor a bouncing wheel
    clears a block.
    """

    tick: Signal
    input: Signal
    clear: Signal

    def __init__(self, *, tick_hz: float) -> None:
        self._tick_hz = tick_hz
        super().__init__({"tick": In(1), "input": In(1), "clear": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        burst = every(m, 32, self.input ^ delayed(m, self.input))
        fed = stretched(m, burst, round(0.2 * self._tick_hz), self.tick)
        m.d.sync += self.clear.eq(lasted(m, fed, round(1.0 * self._tick_hz), self.tick))
        return m
