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
#: A measurement is taken for this much at least, and thrown away above the second.
_WEAKEST, _STRONGEST = 0.25, 1.9
#: Under this speed the tachometer is too coarse, and the stop too near.
_SLOWEST_MPS = 0.7


class BrakeEstimate(wiring.Component):
    """Compares the deceleration with what ``effort`` ordered.

    Each time the orders add up to a loss of ``ONE`` counts of speed, the counts really lost are
    the brake's strength. A fall is believed at once, and a rise slowly. ``share`` is the part of
    the rated braking curve that the brake can hold on level track; until the first
    measurement it is that of a weak brake. ``boost`` turns a force into the order that gives it.

    ``counts`` is the tachometer, and ``bias`` the slope's pull. ``spoilt`` drops a measurement.
    """

    beat: Signal
    effort: Signal
    bias: Signal
    counts: Signal
    size: Signal
    spoilt: Signal
    share: Signal
    boost: Signal
    weak: Signal

    _FINE_BITS = 4

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"beat": In(1), "effort": In(8), "bias": In(scale.bias), "spoilt": In(1)}
            | {"counts": In(scale.counts), "size": In(scale.size)}
            | {"share": Out(ONE_BITS + 1), "boost": Out(ONE_BITS + 2), "weak": Out(1)}
        )

    def _felt(self, m: Module) -> Signal:
        """The braking that a rated brake would now show at the tachometer, in fine steps."""
        scale, fine = self._scale, self._FINE_BITS
        vehicle = scale.plan.line.vehicle
        slew = min(COAST, max(1, round(vehicle.jerk_mps3 * BEAT_S / scale.effort_mps2)))
        built = Signal(range(COAST + 1), init=COAST)
        felt = Signal(range(COAST + 1 << fine))
        change = clamped(COAST - self.effort, COAST) - built
        lag = BEAT_S / (vehicle.response_s + TACHOMETER_LAG_S)
        with m.If(self.beat):
            m.d.sync += [
                built.eq(built + Mux(change > slew, slew, Mux(change < -slew, -slew, change))),
                felt.eq(felt + scaled((built << fine) - felt, lag, bits=3)),
            ]
        return felt

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, fine, driving = self._scale, self._FINE_BITS, self._scale.plan.driving
        felt = self._felt(m)
        # The counts of speed that a step of `effort` is worth in a beat.
        per_beat = scale.effort_mps2 * BEAT_S / scale.speed_mps
        gentlest = 0.5 * driving.weakest_braking_mps2
        least = int(np.clip(scale.efforts(gentlest), 4, COAST // 4))
        brakes = (felt >= least << fine) & (self.counts > int(scale.speeds(_SLOWEST_MPS)))

        # A larger wheel loses fewer counts, so it waits for more orders.
        needed = scaled(self.size, ONE / per_beat * 2 ** (fine - scale.size_bits), bits=6)
        enough = Signal(len(needed), init=(1 << len(needed)) - 1)
        m.d.sync += enough.eq(needed)
        ordered = Signal(len(enough) + 1)
        lost = Signal(signed(ONE_BITS + 4 + 2 * fine))
        before = Signal.like(self.counts)
        by_slope = scaled(self.bias, per_beat * (1 << 2 * fine), bits=4)
        ends = ordered >= enough
        with m.If(self.beat):
            m.d.sync += before.eq(self.counts)
        with m.If(self.spoilt | ends):
            m.d.sync += [lost.eq(0), ordered.eq(Mux(self.spoilt, 0, ordered - enough))]
        with m.Elif(self.beat & brakes):
            m.d.sync += lost.eq(lost + ((before - self.counts) << 2 * fine) - by_slope)
            m.d.sync += ordered.eq(ordered + felt)

        # The strength has two bits of fraction, and is 0 until it has been measured.
        strength = Signal(ONE_BITS + 3)
        found = lost >> (2 * fine - 2)
        sample = Mux(found < round(4 * ONE * _WEAKEST), round(4 * ONE * _WEAKEST), found)
        with m.If(ends & ~self.spoilt & (found < round(4 * ONE * _STRONGEST))):
            at_once = (strength == 0) | (sample + ONE // 2 < strength)
            m.d.sync += strength.eq(Mux(at_once, sample, strength + ((sample - strength + 2) >> 2)))

        strengths = (np.arange(1, 2 * ONE) + 0.5) / ONE
        shares = [1 if each >= _AS_RATED else each for each in strengths]
        row = read(
            m,
            strength[2:],
            clocked=False,
            share=np.floor(ONE * np.array([UNMEASURED_BRAKE, *shares])),
            boost=[ONE, *np.round(ONE / np.maximum(strengths, 0.5))],
            weak=[False, *(strengths < _WEAK)],
        )
        m.d.sync += [self.share.eq(row.share), self.boost.eq(row.boost), self.weak.eq(row.weak)]
        return m
