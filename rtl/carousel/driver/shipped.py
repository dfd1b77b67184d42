"""The driver that the `guarded` profile has by default."""

from amaranth import Module

from ..scale import Scale
from .braking import BrakeEstimate
from .comfort import ComfortCurve, ComfortRoom
from .hill_start import HillStart
from .ports import DriverPorts
from .regulator import FinalBrake, RideRegulator


class ShippedDriver(DriverPorts):
    """Rides a comfort curve inside protection's curves, scaled to the brake that it measures."""

    def __init__(self, scale: Scale) -> None:
        self.brakes = BrakeEstimate(scale)
        self.comfort_room = ComfortRoom(scale)
        self.comfort_curve = ComfortCurve(scale)
        self.regulator = RideRegulator(scale)
        self.final_brake = FinalBrake(scale)
        climbs = any(gradient.permille > 0 for gradient in scale.plan.line.gradients)
        self.hill_start = HillStart(scale) if climbs else None
        super().__init__(scale)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.brakes = brakes = self.brakes
        m.submodules.comfort_room = room = self.comfort_room
        m.submodules.comfort_curve = curve = self.comfort_curve
        m.submodules.regulator = regulator = self.regulator
        m.submodules.final_brake = final_brake = self.final_brake

        halts = ~self.may_move | (self.speed > curve.allowed) | (final_brake.halt & ~self.in_doubt)
        m.d.comb += [
            brakes.beat.eq(self.beat),
            brakes.effort.eq(self.given),
            brakes.bias.eq(self.bias),
            brakes.counts.eq(self.counts),
            brakes.size.eq(self.size),
            brakes.spoilt.eq(self.sliding),
            room.distance.eq(self.distance),
            room.fall.eq(self.fall),
            room.descent.eq(self.descent),
            room.share.eq(brakes.share),
            room.pulse.eq(self.pulse),
            room.beat.eq(self.beat),
            curve.room.eq(room.room),
            regulator.speed.eq(self.speed),
            regulator.at_rest.eq(self.wheel_speed == 0),
            regulator.comfort.eq(curve.comfort),
            regulator.slowing.eq(curve.slowing),
            regulator.hold.eq(self.hold),
            regulator.bias.eq(self.bias),
            regulator.share.eq(room.held),
            regulator.boost.eq(brakes.boost),
            regulator.brake.eq(halts),
            final_brake.distance.eq(self.distance),
            final_brake.speed.eq(self.wheel_speed),
            final_brake.demand.eq(regulator.demand),
            final_brake.bias.eq(self.bias),
            self.effort.eq(regulator.effort),
            self.weak_brake.eq(brakes.weak),
        ]
        if self.hill_start is None:
            return m

        m.submodules.hill_start = hill_start = self.hill_start
        m.d.comb += [
            regulator.brake.eq(halts | hill_start.brake),
            regulator.full_power.eq(hill_start.full_power),
            hill_start.beat.eq(self.beat),
            hill_start.cleared.eq(~halts),
            hill_start.cut.eq(halts | ~self.may_power),
            hill_start.pulse.eq(self.pulse),
            hill_start.forward.eq(self.forward),
            hill_start.backward.eq(self.backward),
            hill_start.behind.eq(self.behind),
            self.rolled_back.eq(hill_start.rolled),
        ]
        return m
