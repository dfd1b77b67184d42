"""The driver measures the service brake, and drives to what it has measured."""

import numpy as np
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S, TACHOMETER_LAG_S, UNMEASURED_BRAKE
from ...lib.arithmetic import clamped, scaled
from ...lib.orders import COAST
from ...lib.tables import read
from ..scale import ONE, ONE_BITS, Scale

#: From this strength up, the rated curve has margin enough. Under the second, the brake is weak.
_AS_RATED, _WEAK = 0.93, 0.82
#: Under this speed the tachometer is too coarse, and the stop too near.
_SLOWEST_MPS = 0.7
#: The bits of fraction in the sums, and in the strength.
_FINE_BITS, _STRENGTH_BITS = 4, 2


class BrakeEstimate(wiring.Component):
    """Compares the fall of ``speed`` with what ``effort`` ordered, apart from the ``gradient``.

    Each time the orders add up to a loss of ``ONE`` counts of speed, the counts really lost are
    the brake's strength. A fall is believed at once, and a rise slowly. ``share`` is the part of
    the rated braking curve that the brake can hold, which is that of a weak brake at first.
    ``boost`` turns a force into the order that gives it. ``unsure`` drops a measurement.
    """

    beat: Signal
    effort: Signal
    gradient: Signal
    speed: Signal
    unsure: Signal
    share: Signal
    boost: Signal
    weak: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"beat": In(1), "effort": In(8), "gradient": In(scale.bias), "speed": In(scale.speed)}
            | {"unsure": In(1), "share": Out(ONE_BITS + 1), "boost": Out(ONE_BITS + 2)}
            | {"weak": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, scale, driving = Module(), self._scale, self._scale.plan.driving
        # `felt` is the braking that a rated brake would now show at the tachometer.
        felt, before = Signal(range(COAST + 1 << _FINE_BITS)), Signal.like(self.speed)
        asked = clamped(COAST - self.effort, COAST) << _FINE_BITS
        lag = BEAT_S / (driving.line.vehicle.response_s + TACHOMETER_LAG_S)
        with m.If(self.beat):
            m.d.sync += [felt.eq(felt + scaled(asked - felt, lag, bits=3)), before.eq(self.speed)]
        gentlest = int(np.clip(scale.efforts(driving.weakest_braking_mps2 / 2), 4, COAST // 4))
        brakes = (felt >= gentlest << _FINE_BITS) & (self.speed > int(scale.speeds(_SLOWEST_MPS)))

        # The counts of speed that a step of `effort` is worth in a beat.
        per_beat = scale.effort_mps2 * BEAT_S / scale.speed_mps
        enough, lost_bits = round(ONE / per_beat * (1 << _FINE_BITS)), 2 * _FINE_BITS
        ordered, lost = Signal(range(2 * enough)), Signal(signed(ONE_BITS + 4 + lost_bits))
        by_slope = scaled(self.gradient, per_beat * (1 << lost_bits), bits=4)
        ends = ordered >= enough
        with m.If(self.unsure | ends):
            m.d.sync += [lost.eq(0), ordered.eq(Mux(self.unsure, 0, ordered - enough))]
        with m.Elif(self.beat & brakes):
            m.d.sync += lost.eq(lost + ((before - self.speed) << lost_bits) - by_slope)
            m.d.sync += ordered.eq(ordered + felt)

        # The strength is 0 until it has been measured. Twice the rated one is a sliding wheel's.
        one, strength = ONE << _STRENGTH_BITS, Signal(ONE_BITS + 1 + _STRENGTH_BITS)
        found = lost >> (lost_bits - _STRENGTH_BITS)
        sample = Mux(found < one // 4, one // 4, found)
        with m.If(ends & ~self.unsure & (found < 2 * one)):
            at_once = (strength == 0) | (sample + one // 8 < strength)
            m.d.sync += strength.eq(Mux(at_once, sample, strength + ((sample - strength + 2) >> 2)))

        strengths = (np.arange(1, 2 * ONE) + 0.5) / ONE
        shares = np.where(strengths >= _AS_RATED, 1, strengths)
        row = read(
            m,
            strength[_STRENGTH_BITS:],
            clocked=False,
            share=np.floor(ONE * np.array([UNMEASURED_BRAKE, *shares])),
            boost=[ONE, *np.round(ONE / np.maximum(strengths, 0.5))],
            weak=[False, *(strengths < _WEAK)],
        )
        m.d.sync += [self.share.eq(row.share), self.boost.eq(row.boost), self.weak.eq(row.weak)]
        return m
