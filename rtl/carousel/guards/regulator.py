"""A smooth ride inside the three-way order: a speed loop with an open-loop term, as in ES 320633.

Nothing here is vital. The regulator can ask for less than the order allows, and never for more.
"""

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.arithmetic import clamped, lesser
from ...lib.orders import COAST, FULL_EFFORT
from ...lib.strobes import at_rate, delayed, every, lasted
from ...lib.tables import read
from ..scale import Scale
from .braking import ONE, ONE_BITS

#: The steps of `effort` that one period of a three-way order is worth.
PERIOD_STEPS = 8
#: The integral term acts under this speed and within this error, and gives no more than this.
_TRIM_UNDER_MPS, _TRIM_ERROR_MPS, _MOST_TRIM_MPS2 = 2.0, 0.5, 0.3
#: Its time constant, over that of the speed loop.
_TRIM_SETTLINGS = 4


class RideRegulator(wiring.Component):
    """Follows the lower of ``comfort`` and ``hold`` at limited jerk.

    ``slowing`` and ``bias`` are the open-loop terms for the braking curve and the slope.
    ``share`` and ``boost`` are those of ``BrakeSupervisor``. ``effort`` is 0 one clock after
    ``brake``, and at most coasting one clock after ``~motor``. ``demand`` is the acceleration that
    it should give.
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
    motor: Signal
    brake: Signal
    effort: Signal
    demand: Signal

    def __init__(self, scale: Scale, *, bias: Shape) -> None:
        self._scale = scale
        super().__init__(
            {
                "speed": In(scale.speed),
                "comfort": In(scale.speed),
                "slowing": In(6),
                "hold": In(scale.speed),
                "bias": In(bias),
                "share": In(ONE_BITS + 1),
                "boost": In(ONE_BITS + 2),
                "at_rest": In(1),
                "full_power": In(1),
                "motor": In(1),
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
        most = min(FULL_EFFORT - COAST, int(scale.efforts(driving.line.vehicle.acceleration_mps2)))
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
        quarters = round(4 * scale.speed_mps / driving.holding_s / scale.effort_mps2)
        for_limit = delayed(m, (self.hold - self.speed) * max(1, quarters) >> 2)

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

        def permitted(force: Value) -> Value:
            driven = Mux(self.full_power, FULL_EFFORT - COAST, force)
            return Mux(self.brake, -COAST, Mux(self.motor, driven, lesser(force, Const(0))))

        demand = lesser(permitted(pull), Const(most)) - load
        m.d.sync += [
            self.effort.eq(clamped(permitted(order) + COAST, FULL_EFFORT)),
            # Against a brake that is still half on, full power gains no speed.
            self.demand.eq(Mux(self.full_power & ~released, 0, demand)),
        ]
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

    def __init__(self, scale: Scale, *, bias: Shape) -> None:
        self._scale = scale
        super().__init__(
            {"distance": In(scale.room.width + 1), "speed": In(scale.speed), "bias": In(bias)}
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


class PulseModulator(wiring.Component):
    """Turns ``effort`` into motor, coast and brake, for a drive that knows nothing between.

    Motor and brake take time to build up, so short orders give part of their force. It tracks the
    force built by the orders that were really ``given``, and steers that towards ``effort``.
    """

    effort: Signal
    motor_given: Signal
    release_given: Signal
    motor: Signal
    release: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {
                "effort": In(8),
                "motor_given": In(1),
                "release_given": In(1),
                "motor": Out(1),
                "release": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, vehicle = self._scale, self._scale.plan.line.vehicle
        top = min(FULL_EFFORT, COAST + int(scale.efforts(vehicle.acceleration_mps2)))
        step = at_rate(m, vehicle.jerk_mps3 / scale.effort_mps2, scale.timing.clock_hz)
        built = Signal(range(top + 1))
        aim = Mux(self.release_given, Mux(self.motor_given, top, COAST), 0)
        with m.If(step & (built != aim)):
            rises = self.release_given & (self.motor_given | (built < COAST))
            m.d.sync += built.eq(built + Mux(rises, 1, -1))
        with m.If(every(m, PERIOD_STEPS, step)):
            m.d.sync += [
                # The motor comes on as the last of the brake fades, so a hill start holds.
                self.motor.eq((self.effort > built) & (self.effort + built >= 2 * COAST)),
                self.release.eq((self.effort >= COAST) | (self.effort > built) | (built > COAST)),
            ]
        return m
