"""The wheel's size, learnt from the marks, and the speed that it is safe to believe."""

from amaranth import Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S, TACHOMETER_BEATS
from ...lib.arithmetic import clamped, lesser, scaled
from ...lib.orders import COAST
from ...lib.strobes import lasted, preset
from ..scale import LARGEST_WHEEL, SMALLEST_WHEEL, Scale
from ..timing import beats
from .interval import MARK_TOLERANCE

#: Segments under 2 to the power of this, in pulses, tell little, and count for less.
_SHORT_BITS = 7


class WheelCalibration(wiring.Component):
    """Learns the wheel's ``size`` over the segments that agree: a quarter to half of each error.

    A wheel that spins looks small, and would read too slow once it grips. So only a segment that
    was run wholly without power makes it smaller. ``forget`` returns to the nominal size.
    """

    agrees: Signal
    counted: Signal
    segment: Signal
    shortfall: Signal
    powered: Signal
    forget: Signal
    size: Signal
    too_large: Signal

    def __init__(self, scale: Scale) -> None:
        self._bits = scale.size_bits
        super().__init__(
            dict.fromkeys(("agrees", "counted", "powered", "forget"), In(1))
            | {"segment": In(scale.segment), "shortfall": In(scale.shortfall)}
            | {"size": preset(scale.size, 1 << self._bits), "too_large": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        one = 1 << self._bits
        had_power = Signal()
        m.d.sync += had_power.eq(self.powered | (had_power & ~self.counted))
        # A mark out of place lengthens one segment and shortens the next. Under power the first
        # is kept to set against the second, or the size would only ever creep up.
        excess = Signal(range(MARK_TOLERANCE + 1))
        error = Signal(self.shortfall.shape())
        step = Signal(signed(self._bits + 2))
        m.d.comb += [
            error.eq(self.shortfall - excess),
            step.eq(error << self._bits - _SHORT_BITS - 1),
        ]
        for bit in range(_SHORT_BITS, len(self.segment) - 1):
            with m.If(self.segment[bit]):
                m.d.comb += step.eq(error << self._bits - bit - 2)

        size = self.size + step
        with m.If(self.forget):
            m.d.sync += [self.size.eq(one), excess.eq(0)]
        with m.Elif(self.agrees & had_power & (error < 0)):
            m.d.sync += excess.eq(clamped(-error, MARK_TOLERANCE))
        with m.Elif(self.agrees):
            m.d.sync += excess.eq(0)
            # A size out of range is no wheel's. From the nominal one, a long segment disagrees.
            with m.If(size > round(one * LARGEST_WHEEL)):
                m.d.comb += self.too_large.eq(1)
                m.d.sync += self.size.eq(one)
            with m.Elif(size >= round(one * SMALLEST_WHEEL)):
                m.d.sync += self.size.eq(size)
        return m


class SafeSpeed(wiring.Component):
    """Gives the ``wheel``'s speed at its true size, and the ``speed`` to drive by, a clock later.

    A slide shows only at the next mark. Until one has ``confirmed`` the wheel, the speed is no less
    than what the ``effort`` given can have made of it. In doubt, the size is unknown too,
    and the speed is taken an eighth higher. It is taken half as high again once the wheel is
    ``distrusted``: a count that is out may hold it against a shorter segment than the true one.
    """

    counts: Signal
    size: Signal
    effort: Signal
    bias: Signal
    beat: Signal
    confirmed: Signal
    in_doubt: Signal
    distrusted: Signal
    wheel: Signal
    speed: Signal

    #: The motor may be this much stronger than it is asked to be.
    STRONGEST_MOTOR = 1.25
    #: How far the dead reckoning may run ahead of the wheel before it counts: in braking, and
    #: otherwise, when it must stay within the margin under a limit.
    ALLOWANCES_MPS = 0.3, 0.08
    _FINE_BITS = 6

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"counts": In(scale.counts), "size": In(scale.size)}
            | {"effort": In(8), "bias": In(scale.bias)}
            | dict.fromkeys(("beat", "confirmed", "in_doubt", "distrusted"), In(1))
            | {"wheel": Out(scale.speed), "speed": Out(scale.speed)}
        )

    def _demand(self, m: Module) -> Signal:
        """Returns the acceleration that ``effort`` should give, in its own steps."""
        scale, demand = self._scale, Signal(signed(9))
        net = lesser(self.effort - COAST, Const(scale.motor_effort)) - self.bias
        # A weak motor needs up to half as much again just to hold a climb, and gains no speed by
        # that. Nor does any motor against a brake that is still half on.
        gaining = net - Mux(self.bias < 0, 0, self.bias >> 1)
        released = lasted(m, self.effort != 0, beats(scale.plan.driving.release_s / 2), self.beat)
        if scale.bias.signed:
            # On a descent, a strong brake can hold a standing vehicle at a smaller order.
            released &= (self.counts != 0) | (self.effort >= COAST)
        m.d.sync += demand.eq(Mux(net < 0, net, Mux(released & (gaining > 0), gaining, 0)))
        return demand

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, fine, demand = self._scale, self._FINE_BITS, self._demand(m)
        top, bits = (1 << len(self.speed)) - 1, scale.size_bits
        m.d.sync += self.wheel.eq(clamped(self.counts * self.size + (1 << bits - 1) >> bits, top))

        reckoned = Signal(len(self.speed) + fine)
        per_beat = scale.effort_mps2 * BEAT_S / scale.speed_mps * (1 << fine)
        gain = Mux(
            demand > 0,
            scaled(demand, self.STRONGEST_MOTOR * per_beat, bits=4),
            scaled(demand, per_beat, bits=4),
        )
        with m.If(self.confirmed):
            m.d.sync += reckoned.eq(self.wheel << fine)
        with m.Elif(self.beat):
            m.d.sync += reckoned.eq(clamped(reckoned + gain, (1 << len(reckoned)) - 1))

        sensed = self.wheel + Mux(
            self.distrusted, self.wheel >> 1, Mux(self.in_doubt, self.wheel >> 3, 0)
        )
        braking = demand < int(scale.efforts(-0.15))
        allowances = (round(each / scale.speed_mps) for each in self.ALLOWANCES_MPS)
        least = reckoned[fine:] - Mux(braking, *allowances)
        m.d.sync += self.speed.eq(clamped(Mux(least > sensed, least, sensed), top))
        # A wheel that outruns a slow clock would read slower the faster it turned.
        with m.If(self.counts >= int(0.985 * TACHOMETER_BEATS * scale.timing.beat_clocks / 2)):
            m.d.sync += self.speed.eq(top)
        return m
