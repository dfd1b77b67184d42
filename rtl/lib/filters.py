"""Fixed-point models of analogue circuits: tuned filter, smoothing capacitor and monostable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError

#: One reading of an antenna or a coil.
SAMPLE = signed(12)
#: The same after a filter. It has a spare bit, because a square wave rings above its input.
FILTERED = signed(13)


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """One sample every ``divider`` clocks."""

    clock_hz: int
    divider: int

    @classmethod
    def choose(cls, clock_hz: int, sample_hz: int, *, lowest_hz: int) -> "Sampling":
        """Returns the slowest rate that divides the clock and is at least ``sample_hz``."""
        if clock_hz < sample_hz:
            raise InputError(
                f"a clock of {clock_hz} Hz is too slow to take {sample_hz} samples a second: "
                f"use {sample_hz} Hz or more"
            )
        if not lowest_hz <= sample_hz <= 16_000:
            raise InputError(
                f"the filters cannot work on {sample_hz} samples a second: use {lowest_hz} to 16000"
            )
        return cls(clock_hz=clock_hz, divider=clock_hz // sample_hz)

    @property
    def hz(self) -> float:
        """The true sample rate."""
        return self.clock_hz / self.divider

    def samples(self, time_s: float) -> int:
        """Returns the whole number of samples nearest to ``time_s``."""
        return round(time_s * self.hz)


def chosen(index: Value, constants: Sequence[int]) -> ValueLike:
    """Returns ``constants[index]``, or the first constant if there is no such entry.

    An ``Array`` would become a process, which Icarus leaves unknown until ``index`` changes.
    """
    result: ValueLike = constants[0]
    for position, constant in enumerate(constants[1:], start=1):
        result = Mux(index == position, constant, result)
    return result


def stretched(m: Module, trigger: ValueLike, count: int, enable: ValueLike) -> Value:
    """Returns a level that lasts ``count`` enabled clocks after the latest ``trigger``."""
    left = Signal(range(count + 1))
    with m.If(trigger):
        m.d.sync += left.eq(count)
    with m.Elif(left.any() & enable):
        m.d.sync += left.eq(left - 1)
    return left.any()


def smoothed(m: Module, value: Value, shift: int, enable: ValueLike) -> Value:
    """Returns unsigned ``value`` after an RC filter of ``2**shift`` enabled clocks."""
    charge = Signal(len(value) + shift)
    with m.If(enable):
        m.d.sync += charge.eq(charge + value - charge[shift:])
    return charge[shift:]


class BandPass(wiring.Component):
    """Two equal resonators in series, with a gain of 1 at the centre and 0 at DC.

    ``channel`` picks one of ``centres_hz``. Each resonator is ``width_hz`` wide at −3 dB, to
    within an eighth, and takes one 16 × 16 multiplier. A slow change of amplitude comes out
    ``delay_s`` later.
    """

    sample: Signal
    channel: Signal
    input: Signal
    output: Signal

    _FRACTION_BITS = 3
    _COEFFICIENT_BITS = 14

    def __init__(self, rate: Sampling, *, centres_hz: Sequence[float], width_hz: float) -> None:
        # The damping keeps three significant bits, so that it costs two adders at most.
        tangent = math.tan(math.pi * width_hz / rate.hz)
        mantissa, exponent = math.frexp(2 * tangent / (1 + tangent))
        damping = math.ldexp(round(mantissa * 8) / 8, exponent)
        one = 1 << self._COEFFICIENT_BITS
        self._damping = round(damping * one)
        self._tunings = [
            round((2 - damping) * math.cos(math.tau * centre_hz / rate.hz) * one)
            for centre_hz in centres_hz
        ]
        self.delay_s = 2 * (2 - damping) / damping / rate.hz
        super().__init__(
            {
                "sample": In(1),
                "channel": In(range(max(2, len(centres_hz)))),
                "input": In(SAMPLE),
                "output": Out(FILTERED),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tuning = Signal(signed(16))
        m.d.comb += tuning.eq(chosen(self.channel, self._tunings))
        first = self._resonator(m, self.input.shift_left(self._FRACTION_BITS), tuning)
        m.d.comb += self.output.eq(self._resonator(m, first, tuning) >> self._FRACTION_BITS)
        return m

    def _resonator(self, m: Module, x: Value, tuning: Value) -> Value:
        """y = tuning·y₁ − y₂ + damping·(y₂ + (x − x₂)/2), rounded."""
        x1, x2, y1, y2 = (Signal(signed(16), name=name) for name in ("x1", "x2", "y1", "y2"))
        bits = self._COEFFICIENT_BITS
        drive = y2 + ((x - x2) >> 1)
        damped = sum(drive.shift_left(bit) for bit in range(bits) if self._damping >> bit & 1)
        y = (tuning * y1 + damped + (1 << bits - 1))[bits : bits + len(y1)] - y2
        with m.If(self.sample):
            m.d.sync += [x1.eq(x), x2.eq(x1), y1.eq(y), y2.eq(y1)]
        return y1
