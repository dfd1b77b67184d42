"""A smooth ride and an exact stop: a speed loop with open-loop terms, as in ES 320633."""

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.arithmetic import clamped, lesser
from ...lib.orders import COAST, FULL_EFFORT
from ...lib.strobes import delayed, every, lasted
from ...lib.tables import read
from ..scale import ONE, ONE_BITS, Scale

#: The integral term acts under this speed and within this error, and gives no more than this.
_TRIM_UNDER_MPS, _TRIM_ERROR_MPS, _MOST_TRIM_MPS2 = 2.0, 0.5, 0.3
#: Its time constant, over that of the speed loop.
_TRIM_SETTLINGS = 4


class RideRegulator(wiring.Component):
    """Follows the lower of ``comfort`` and ``hold`` at limited jerk.

    ``slowing`` and ``bias`` are the open-loop terms for the braking curve and the slope.
    ``share`` and ``boost`` are those of ``BrakeEstimate``. ``brake`` and ``full_power`` overrule
    it. ``demand`` is the acceleration that it aims for.
    """

    speed: Signal
    comfort: Signal
    slowing: Signal
    hold: Signal
    bias: Signal
    share: Signal
    boost: Signal
    at_rest: Signal
    full_power: Signal
    brake: Signal
    effort: Signal
    demand: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {
                "speed": In(scale.speed),
                "comfort": In(scale.speed),
                "slowing": In(6),
                "hold": In(scale.speed),
                "bias": In(scale.bias),
                "share": In(ONE_BITS + 1),
                "boost": In(ONE_BITS + 2),
                "at_rest": In(1),
                "full_power": In(1),
                "brake": In(1),
                "effort": Out(8),
                "demand": Out(signed(9)),
            }
        )

    def _trim(self, m: Module, step: Value, *, on_curve: Value) -> Value:
        """The loop's integral term, for the last metres. Elsewhere it fades.

        On a climb, a motor that is weaker than rated would leave the vehicle short of its stop.
        """
        scale, driving, fine = self._scale, self._scale.plan.driving, 8
        error = self.comfort - self.speed
        per_s = scale.speed_mps / (_TRIM_SETTLINGS * driving.settling_s**2) / scale.effort_mps2
        gain = max(1, round(per_s * scale.effort_mps2 / driving.jerk_mps3 * (1 << fine)))
        most = int(scale.efforts(_MOST_TRIM_MPS2))
        trim = Signal(range(-(most + 2) << fine, most + 2 << fine))
        close = abs(error) <= int(scale.speeds(_TRIM_ERROR_MPS))
        slow = self.speed < int(scale.speeds(_TRIM_UNDER_MPS))
        climb = int(scale.efforts(0.1))
        coarse = trim >> fine
        with m.If(step & ~(on_curve & close & slow & (self.bias > climb))):
            m.d.sync += trim.eq(trim - (trim >> 6))
        with m.Elif(step & ~self.brake & Mux(error > 0, coarse < most, coarse > -most)):
            m.d.sync += trim.eq(trim + error * gain)
        return trim + (1 << fine - 1) >> fine

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, driving = self._scale, self._scale.plan.driving
        most = scale.motor_effort
        step_s = scale.effort_mps2 / driving.jerk_mps3
        step = every(m, scale.timing.clocks(step_s))
        at_rest = self.at_rest

        error = (self.comfort - self.speed).as_unsigned()
        # The table is addressed in two's complement: errors from 0 up, and then the negative ones.
        half = 1 << len(error) - 1
        errors = np.concatenate([np.arange(half), np.arange(-half, 0)])
        law = scale.efforts(driving.correction_mps2(errors * scale.speed_mps))
        row = read(m, error, clocked=True, correction=np.clip(law, -COAST // 2, most + COAST))
        # Each product lies between registers, to leave time for a DSP at 12 MHz.
        slowing = delayed(m, self.slowing) * self.share >> ONE_BITS
        for_curve = row.correction - Mux(at_rest, 0, delayed(m, slowing))
        for_limit = delayed(m, ((self.hold - self.speed) * scale.holding_quarters) >> 2)

        # From rest the ramp waits until the brake is half off, or the start would be a jolt.
        released = lasted(m, ~self.brake, math.ceil(driving.release_s / 2 / step_s), step)
        ramp = Signal(range(-COAST, most + 1))
        with m.If(at_rest & ~released):
            # On a climb it begins with enough in hand for a weak motor to hold the vehicle.
            m.d.sync += ramp.eq(clamped(self.bias >> 1, most))
        with m.Elif(step):
            with m.If((ramp > for_curve) | (ramp > for_limit)):
                m.d.sync += ramp.eq(ramp - (ramp != -COAST))
            with m.Elif((ramp != for_curve) & (ramp != for_limit) & (ramp != most)):
                m.d.sync += ramp.eq(ramp + 1)

        load = self.bias + self._trim(m, step, on_curve=for_curve < for_limit)
        pull, order = Signal(signed(9)), Signal(signed(10))
        m.d.sync += [
            pull.eq(lesser(ramp + load, Const(FULL_EFFORT - COAST))),
            order.eq(Mux(pull < 0, pull * self.boost + ONE // 2 >> ONE_BITS, pull)),
        ]

        wanted = Mux(self.full_power, FULL_EFFORT, clamped(order + COAST, FULL_EFFORT))
        m.d.comb += [self.effort.eq(Mux(self.brake, 0, wanted)), self.demand.eq(ramp)]
        return m


class FinalBrake(wiring.Component):
    """Ends a stop early if the vehicle comes in so fast that braking at the mark would overrun.

    ``halt`` lasts until the vehicle is at rest, or the ``distance`` to the target has grown.
    """

    distance: Signal
    speed: Signal
    demand: Signal
    bias: Signal
    halt: Signal

    #: It acts under this speed. Above it the braking curve does.
    FASTEST_MPS = 1.2
    #: The climbs that it knows, by their pull.
    PULLS_MPS2 = (0, 0.35)

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"distance": In(scale.distance), "speed": In(scale.speed), "bias": In(scale.bias)}
            | {"demand": In(signed(9)), "halt": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, driving = self._scale, self._scale.plan.driving
        bits = int(scale.speeds(self.FASTEST_MPS)).bit_length()
        # Of the readings that a steady speed gives, it is the higher that sets off the brake.
        speeds_mps = (np.arange(1 << bits) - 0.25).clip(0) * scale.speed_mps
        # The deceleration that it already has is taken in eight steps, of four of `effort` each.
        slowing = clamped(2 - self.demand >> 2, 7)
        runs_m = np.concatenate(
            [
                driving.run_on_m(speeds_mps, 4 * step * scale.effort_mps2, pull)
                for pull in self.PULLS_MPS2
                for step in range(8)
            ]
        )
        leads = np.round((runs_m - driving.overrun_m(0)) / scale.plan.marks.pulse_m).clip(0)
        climbs = self.bias > int(scale.efforts(np.mean(self.PULLS_MPS2) + 0.1))
        lead = read(m, Cat(self.speed[:bits], slowing, climbs), clocked=True, lead=leads).lead
        with m.If((self.speed == 0) | (self.distance > int(leads.max()))):
            m.d.sync += self.halt.eq(0)
        with m.Elif((self.speed >> bits == 0) & (self.distance < lead)):
            m.d.sync += self.halt.eq(1)
        return m
