"""The orders for a drive that knows only power, coast and brake."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.orders import COAST
from ...lib.strobes import at_rate, every
from ..scale import Scale

#: The steps of `effort` that one period of a three-way order is worth.
PERIOD_STEPS = 8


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
        top = COAST + scale.motor_effort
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
