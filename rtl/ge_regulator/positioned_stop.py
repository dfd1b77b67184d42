"""The positioned stop (figures 4 and 5)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError, require
from ..lib.arithmetic import clamped, lesser, scaled
from ..lib.orders import COAST, LINE
from ..lib.quantities import DISTANCE, MAX_DISTANCE_M, SPEED
from .divider import quotient
from .vehicle import VehicleRates

DRAW_UP_M = 8


class Performance(NamedTuple):
    """The deceleration of each performance level. ``normal`` stops 80 km/h in 450 m."""

    low_mps2: float = 0.45
    normal_mps2: float = 0.55
    high_mps2: float = 0.7


def nearly_there(distance_mm: Value, speed_mmps: Value, vehicle: VehicleRates) -> Value:
    """Returns whether full brake, ordered now, ends a crawl at about the stopping point."""
    return distance_mm <= scaled(speed_mmps, vehicle.halting_s)


def power_allowed(distance_mm: Value, vehicle: VehicleRates) -> Value:
    """Returns the highest train line during a stop. Power is limited over the last metres.

    A train that restarted there at full power could not change to braking in time.
    """
    gentle = min(vehicle.full_power, COAST + vehicle.steps(1.25 * vehicle.climb_mps2))
    return Mux(distance_mm < DRAW_UP_M * 1000, gentle, vehicle.full_power)


class DistanceIntegrator(wiring.Component):
    """Keeps s0 − s, the distance left to the stopping point (figure 4, 108 and 115 to 120).

    It rests at ``start_m`` until ``programme`` rises, and then counts wheel pulses down. While bit
    ``i`` of ``references`` is high it is held at ``references_m[i]``; the nearest wins a tie.
    """

    _FRACTION = 6

    programme: Signal
    references: Signal
    pulse: Signal
    distance_mm: Signal

    def __init__(
        self, *, vehicle: VehicleRates, start_m: float, references_m: Sequence[float]
    ) -> None:
        require("start_m", start_m, 1, MAX_DISTANCE_M)
        for reference_m in references_m:
            require("a reference in m", reference_m, 0.5, start_m)
        self._vehicle = vehicle
        self._start_m = start_m
        self._references_m = references_m
        super().__init__(
            {
                "programme": In(1),
                "references": In(len(references_m)),
                "pulse": In(1),
                "distance_mm": Out(DISTANCE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        per_m = 1000 << self._FRACTION
        start = round(self._start_m * per_m)
        left = Signal(range(-start, start + 1), init=start)
        with m.If(~self.programme):
            m.d.sync += left.eq(start)
        with m.Elif(self.pulse & (left >= 0)):
            m.d.sync += left.eq(left - round(self._vehicle.pulse_m * per_m))
        for bit, reference_m in sorted(enumerate(self._references_m), key=lambda tap: -tap[1]):
            with m.If(self.references[bit]):
                m.d.sync += left.eq(round(reference_m * per_m))
        m.d.comb += self.distance_mm.eq(left.shift_right(self._FRACTION))
        return m


class PositionedStop(wiring.Component):
    """Brakes along v² = 2a(s0 − s) (figure 4: squarer 107, comparator 121, modifier 123).

    The distance error e is ``distance_mm`` less the programmed v²/2a + vT, with T = ``settle_s``.
    The acceleration asked for is the open-loop −a, plus a(e/T + aT)/(v + aT). That gain falls with
    speed so that e decays in T at any speed; the patent's fixed gain is either unstable at the
    top or too weak at the bottom. The loop aims a little past the point, so that it cannot stall
    on a climb. ``arrived`` rises with the final full brake, and holds until ``programme`` falls.

    If ``low`` and ``high`` are both set, the longer programme and the stronger brake apply.
    """

    programme: Signal
    low: Signal
    high: Signal
    distance_mm: Signal
    speed_mmps: Signal
    line: Signal
    arrived: Signal

    def __init__(self, *, vehicle: VehicleRates, performance: Performance) -> None:
        for deceleration_mps2 in performance:
            vehicle.check_deceleration(deceleration_mps2)
        if list(performance) != sorted(performance):
            raise InputError(f"{performance} is out of order: go from low to high")
        self._vehicle = vehicle
        self._performance = performance
        super().__init__(
            {
                "programme": In(1),
                "low": In(1),
                "high": In(1),
                "distance_mm": In(DISTANCE),
                "speed_mmps": In(SPEED),
                "line": Out(LINE),
                "arrived": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        vehicle, speed, settle_s = self._vehicle, self.speed_mmps, self._vehicle.settle_s

        def stage(value: Value, name: str) -> Signal:
            register = Signal(value.shape(), name=name)
            m.d.sync += register.eq(value)
            return register

        def of_level(low: int, normal: int, high: int) -> Value:
            return Mux(self.low, low, Mux(self.high, high, normal))

        low, normal, high = (vehicle.steps(a) for a in self._performance)
        open_loop = Mux(self.high, high, Mux(self.low, low, normal))
        taper_mmps = of_level(*(round(1000 * a * settle_s) for a in self._performance))
        # 1/2a keeps twelve bits, and the square twenty, so that their product fits in a word.
        point = math.floor(math.log2(2000 * self._performance.low_mps2 * (1 - 2**-12)))
        half_inverse = of_level(*(round(2 ** (12 + point) / (2000 * a)) for a in self._performance))

        square = stage((speed * speed).shift_right(12), "square")
        braking_mm = stage((square * half_inverse).shift_right(point), "braking_mm")
        aim_mm = self.distance_mm + round(1000 * vehicle.climb_mps2 * settle_s**2)
        error_mm = stage(aim_mm - (braking_mm + scaled(speed, settle_s)), "error_mm")

        # The correction, in 32nds of a. A bias of 8a keeps the division unsigned.
        divisor = stage(speed + taper_mmps, "divisor")
        error_mmps = scaled(error_mm, 1 / settle_s, bits=32 - len(error_mm))
        biased = stage(error_mmps + taper_mmps + divisor * 8, "biased")
        correction = quotient(m, clamped(biased, 2**22 - 1).shift_left(5), divisor, 10) - 8 * 32
        steps = stage((correction * of_level(low, normal, high) + 16).shift_right(5), "steps")

        near = nearly_there(self.distance_mm, speed, vehicle)
        m.d.sync += self.arrived.eq(self.programme & (self.arrived | near))
        effort = clamped(COAST - open_loop + steps, vehicle.full_power)
        allowed = power_allowed(self.distance_mm, vehicle)
        m.d.sync += self.line.eq(Mux(self.arrived, 0, lesser(effort, allowed)))
        return m
