"""Division, one bit a clock."""

from amaranth import Cat, Module, Mux, Signal, Value

from ..lib.strobes import every


def quotient(m: Module, dividend: Value, divisor: Value, bits: int) -> Signal:
    """Returns ``dividend // divisor``, both unsigned, or all ones if that overflows ``bits``.

    The operands are sampled every ``bits + 1`` clocks, and the result follows as much later.
    """
    result = Signal(bits)
    held = Signal(len(divisor), init=1)
    remainder = Signal(len(divisor))
    digits = Signal(bits)  # the dividend's low bits leave at the top as the quotient's enter
    overflow = Signal()

    trial = Cat(digits[-1], remainder)
    fits = trial >= held
    with m.If(every(m, bits + 1)):
        m.d.sync += [
            result.eq(Mux(overflow, 2**bits - 1, digits)),
            overflow.eq(dividend.shift_right(bits) >= divisor),
            Cat(digits, remainder).eq(dividend),
            held.eq(divisor),
        ]
    with m.Else():
        m.d.sync += [remainder.eq(Mux(fits, trial - held, trial)), digits.eq(Cat(fits, digits))]
    return result
