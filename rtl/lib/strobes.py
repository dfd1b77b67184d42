"""Small parts that every patent's logic uses."""

import math

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib.wiring import Member, Out


def preset(shape: ShapeLike, init: int) -> Member:
    """Returns an output port that starts at ``init``, which Amaranth's type stubs leave out."""
    return Out(shape, init=init)  # type: ignore[call-arg]


def synchronised(m: Module, pin: Value) -> Signal:
    """Returns an outside input after two flip-flops. It reads 0 after a reset."""
    first = Signal.like(pin, name_suffix="_meta")
    second = Signal.like(pin, name_suffix="_sync")
    m.d.sync += [first.eq(pin), second.eq(first)]
    return second


def delayed(m: Module, value: Value) -> Signal:
    """Returns ``value`` as it was one clock ago."""
    before = Signal(value.shape())
    m.d.sync += before.eq(value)
    return before


def rose(m: Module, level: Value) -> Value:
    """Returns a strobe in the clock in which ``level`` is first high."""
    return level & ~delayed(m, level)


def since(m: Module, event: Value, forgotten: Value) -> Signal:
    """Returns a flag that ``event`` sets and ``forgotten`` clears, each one clock later."""
    happened = Signal()
    m.d.sync += happened.eq(event | (happened & ~forgotten))
    return happened


def successor(count: Value, modulus: int) -> Value:
    """Returns ``count + 1``, wrapping to 0 at ``modulus``."""
    return Mux(count == modulus - 1, 0, count + 1)


def every(m: Module, period: int, enable: ValueLike = 1) -> Value:
    """Returns a strobe on every ``period``-th clock in which ``enable`` is high."""
    count = Signal(range(period))
    with m.If(enable):
        m.d.sync += count.eq(successor(count, period))
    return (count == period - 1) & enable


def at_rate(m: Module, rate_hz: float, clock_hz: int) -> Value:
    """Returns a strobe whose mean rate is within 0.1% of ``rate_hz``, or that of the clock."""
    share = min(1.0, rate_hz / clock_hz)
    bits = math.ceil(math.log2(500 / share))
    phase, strobe = Signal(bits), Signal()
    m.d.sync += Cat(phase, strobe).eq(phase + round(share * (1 << bits)))
    return strobe


def lasted(m: Module, condition: Value, count: int, enable: ValueLike = 1) -> Value:
    """Returns whether ``condition`` has held through the last ``count`` enabled clocks.

    The result falls one clock after ``condition`` does.
    """
    held = Signal(range(count + 1))
    with m.If(~condition):
        m.d.sync += held.eq(0)
    with m.Elif((held != count) & enable):
        m.d.sync += held.eq(held + 1)
    return held == count
