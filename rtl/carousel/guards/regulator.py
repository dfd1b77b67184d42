"""A smooth ride inside the three-way order: a speed loop with an open-loop term, as in ES 320633.

Nothing here is vital. The regulator can ask for less than the order allows, and never for more.
"""

import math

import numpy as np
from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.orders import COAST, FULL_EFFORT
from ...lib.strobes import at_rate, every, lasted
from ...lib.tables import read
from ..scale import Scale

#: The steps of `effort` that one period of a three-way order is worth.
PERIOD_STEPS = 8


class RideRegulator(wiring.Component):
    """Follows the lower of ``comfort`` and ``hold`` at limited jerk.

    ``slowing`` and ``bias`` are the open-loop terms for the braking curve and the slope.
    ``effort`` is 0 one clock after ``brake``, and at most coasting one clock after ``~motor``.
    """

    speed: Signal
    comfort: Signal
    slowing: Signal
    hold: Signal
    bias: Signal
    motor: Signal
    brake: Signal
    effort: Signal

    def __init__(self, scale: Scale, *, bias: Shape) -> None:
        self._scale = scale
        super().__init__(
            {
                "speed": In(scale.speed),
                "comfort": In(scale.speed),
                "slowing": In(6),
                "hold": In(scale.speed),
                "bias": In(bias),
                "motor": In(1),
                "brake": In(1),
                "effort": Out(8),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, driving = self._scale, self._scale.plan.driving
        most = min(FULL_EFFORT - COAST, int(scale.efforts(driving.line.vehicle.acceleration_mps2)))
        step_s = scale.effort_mps2 / driving.jerk_mps3
        step = every(m, scale.timing.clocks(step_s))
        at_rest = self.speed == 0

        error = (self.comfort - self.speed).as_unsigned()
        # The table is addressed in two's complement: errors from 0 up, and then the negative ones.
        half = 1 << len(error) - 1
        errors = np.concatenate([np.arange(half), np.arange(-half, 0)])
        law = scale.efforts(driving.correction_mps2(errors * scale.speed_mps))
        row = read(m, error, clocked=True, correction=np.clip(law, -COAST // 2, most + COAST))
        for_curve = row.correction - Mux(at_rest, 0, self.slowing)
        quarters = round(4 * scale.speed_mps / driving.holding_s / scale.effort_mps2)
        for_limit = (self.hold - self.speed) * max(1, quarters) >> 2

        # From rest the ramp waits until the brake is half off, or the start would be a jolt.
        released = lasted(m, ~self.brake, math.ceil(driving.release_s / 2 / step_s), step)
        ramp = Signal(range(-COAST, most + 1))
        with m.If(at_rest & ~released):
            m.d.sync += ramp.eq(0)
        with m.Elif(step):
            with m.If((ramp > for_curve) | (ramp > for_limit)):
                m.d.sync += ramp.eq(ramp - (ramp != -COAST))
            with m.Elif((ramp != for_curve) & (ramp != for_limit) & (ramp != most)):
                m.d.sync += ramp.eq(ramp + 1)

        wanted = ramp + self.bias + COAST
        with m.If(self.brake | (wanted < 0)):
            m.d.sync += self.effort.eq(0)
        with m.Elif(~self.motor & (wanted >= COAST)):
            m.d.sync += self.effort.eq(COAST)
        with m.Else():
            m.d.sync += self.effort.eq(Mux(wanted > FULL_EFFORT, FULL_EFFORT, wanted))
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
