"""Fixed-point arithmetic on values."""

import math

from amaranth import Mux, Value


def scaled(value: Value, factor: float, bits: int = 12) -> Value:
    """Returns ``value`` times a positive constant, which is kept to ``bits`` significant bits."""
    shift = max(0, bits - math.frexp(factor)[1])
    return (value * round(factor * 2**shift)).shift_right(shift)


def clamped(value: Value, highest: int) -> Value:
    """Returns ``value`` limited to the range from 0 to ``highest``."""
    return Mux(value < 0, 0, Mux(value > highest, highest, value))[: highest.bit_length()]


def lesser(a: Value, b: Value) -> Value:
    """Returns the smaller of two values. Of two train lines, that is the safer."""
    return Mux(a < b, a, b)
