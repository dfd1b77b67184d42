"""The wheel's size, learnt from the marks, and the speed that it is safe to believe."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S
from ...lib.arithmetic import clamped, scaled
from ...lib.orders import COAST
from ...lib.strobes import lasted, preset, since
from ..scale import SMALLEST_WHEEL, Scale
from ..timing import beats
from .interval import MARK_TOLERANCE

#: Segments under 2 to the power of this, in pulses, tell little, and count for less.
_SHORT_BITS = 7


class WheelCalibration(wiring.Component):
    """Learns the wheel's ``size`` from each mark that ``fits``: a quarter to half of the error.

    The wheel then shows the speed that the time between the marks gives. A wheel that spins looks
    small, and would read too slow once it grips. So a segment that was ``unsure`` at any time, as
    one under power is, can only make it larger. ``forget`` returns to the nominal size.
    """

    fits: Signal
    counted: Signal
    segment: Signal
    shortfall: Signal
    unsure: Signal
    forget: Signal
    size: Signal

    def __init__(self, scale: Scale) -> None:
        self._bits = scale.size_bits
        super().__init__(
            dict.fromkeys(("fits", "counted", "unsure", "forget"), In(1))
            | {"segment": In(scale.segment), "shortfall": In(scale.shortfall)}
            | {"size": preset(scale.size, 1 << self._bits)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        one = 1 << self._bits
        may_spin = since(m, self.unsure, self.counted)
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

        # A false mark may fit by chance, so no single segment changes the size by more than 3%.
        most = one >> 5
        limited = Mux(step < -most, -most, Mux(step > most, most, step))
        size = self.size + limited[: most.bit_length() + 1].as_signed()
        with m.If(self.forget):
            m.d.sync += [self.size.eq(one), excess.eq(0)]
        with m.Elif(self.fits & may_spin & (error < 0)):
            m.d.sync += excess.eq(clamped(-error, MARK_TOLERANCE))
        with m.Elif(self.fits & (size >= round(one * SMALLEST_WHEEL))):
            m.d.sync += [excess.eq(0), self.size.eq(clamped(size, 2 * one - 1))]
        return m


class SafeSpeed(wiring.Component):
    """Gives the ``wheel``'s speed at its true size, and the ``speed`` to supervise, a clock later.

    A wheel that reads low shows only at the next mark. So the speed is the higher of the wheel's
    and a dead reckoning: the integral of the ``effort`` given, since a mark ``confirmed`` the
    wheel. ``unseen`` is the difference. ``in_doubt`` it is at least an eighth, by which a wheel may
    read low and still fit: it may have been confirmed over the wrong segment.
    """

    counts: Signal
    size: Signal
    effort: Signal
    bias: Signal
    beat: Signal
    confirmed: Signal
    in_doubt: Signal
    wheel: Signal
    speed: Signal
    unseen: Signal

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
            | dict.fromkeys(("beat", "confirmed", "in_doubt"), In(1))
            | dict.fromkeys(("wheel", "speed", "unseen"), Out(scale.speed))
        )

    def _demand(self, m: Module) -> Signal:
        """Returns the acceleration that ``effort`` should give, in its own steps."""
        scale, demand = self._scale, Signal(signed(9))
        # The rail need not carry more of a brake than the rate that the plan counts on.
        least = COAST - int(scale.efforts(scale.plan.driving.braking_mps2))
        net = clamped(self.effort - least, COAST + scale.motor_effort - least) + least - COAST
        net -= self.bias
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

        braking = demand < int(scale.efforts(-0.15))
        allowances = (round(each / scale.speed_mps) for each in self.ALLOWANCES_MPS)
        least = reckoned[fine:] - Mux(braking, *allowances)
        sensed = self.wheel + Mux(self.in_doubt, self.wheel >> 3, 0)
        speed = clamped(Mux(least > sensed, least, sensed), top)
        m.d.sync += [self.speed.eq(speed), self.unseen.eq(speed - self.wheel)]
        return m
