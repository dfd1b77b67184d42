"""The tone selectors (figure 1, 15 to 19), fed with samples of the demodulated carrier."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

from amaranth import Const, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError, require
from ..lib.strobes import every

#: Zero, zero/positioned stop, positioned stop, approach, clear. The patent gives no frequencies.
COMMAND_TONES_HZ = (130, 160, 190, 230, 270)
SAMPLE_HZ = 2000
WINDOW_S = 0.1
#: A tone of this amplitude is always heard, and one of half as much never.
AMPLITUDE = 40

# The reference wave is +1, 0, −1, 0. Resting for about a third of each half cycle all but removes
# its third harmonic, and it needs no multiplier.
_HALF_WAVE = (0,) * 3 + (1,) * 10 + (0,) * 3
_GAIN = abs(sum(on * cmath.exp(1j * math.pi * i / 16) for i, on in enumerate(_HALF_WAVE))) / 16


class ToneReceiver(wiring.Component):
    """One selector for each tone: bit ``i`` of ``heard`` says that ``tones_hz[i]`` is present.

    Each correlates ``audio`` with its tone over ``WINDOW_S``. It picks up within two windows, and
    drops after two empty ones, so a change from one tone to another leaves no gap.
    """

    audio: Signal
    heard: Signal

    def __init__(self, *, clock_hz: int, tones_hz: Sequence[float] = COMMAND_TONES_HZ) -> None:
        if clock_hz < SAMPLE_HZ:
            raise InputError(
                f"a clock of {clock_hz} Hz cannot sample the tones: use at least {SAMPLE_HZ} Hz"
            )
        for tone_hz in tones_hz:
            require("a tone in Hz", tone_hz, 100, 400)
        if any(high - low < 30 for low, high in pairwise(sorted(tones_hz))):
            raise InputError(f"tones {tuple(tones_hz)} are too close: keep them 30 Hz apart")
        self._period = clock_hz // SAMPLE_HZ
        self._sample_hz = clock_hz / self._period
        self._tones_hz = tones_hz
        super().__init__({"audio": In(signed(8)), "heard": Out(len(tones_hz))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        window = round(WINDOW_S * self._sample_hz)
        threshold = round(0.85 * AMPLITUDE * _GAIN * window)
        sample = every(m, self._period)
        last = every(m, window, sample)
        conducts = Const(sum(on << i for i, on in enumerate(_HALF_WAVE)), 16)

        def correlation(sector: Value) -> Value:
            total = Signal(range(-128 * window, 128 * window + 1))
            with m.If(last):
                m.d.sync += total.eq(0)
            with m.Elif(sample & conducts.bit_select(sector[:4], 1)):
                with m.If(sector[4]):
                    m.d.sync += total.eq(total - self.audio)
                with m.Else():
                    m.d.sync += total.eq(total + self.audio)
            return abs(total)

        for index, tone_hz in enumerate(self._tones_hz):
            phase = Signal(14, name=f"phase_{index}")
            before = Signal(name=f"before_{index}")
            present = correlation(phase[-5:]) + correlation(phase[-5:] + 8) >= threshold
            with m.If(sample):
                m.d.sync += phase.eq(phase + round(tone_hz / self._sample_hz * 2 ** len(phase)))
            with m.If(last):
                m.d.sync += [before.eq(present), self.heard[index].eq(present | before)]
        return m
