"""The driver that the `guarded` profile has by default: a smooth ride and an exact stop."""

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ....line.carousel.driving import CREEP_MPS
from ....line.track import steepest_climb_mps2
from ...lib.arithmetic import clamped, lesser
from ...lib.orders import COAST, FULL_EFFORT
from ...lib.strobes import delayed, every, lasted, since
from ...lib.tables import read
from ..scale import ONE, ONE_BITS, Scale
from .braking import BrakeEstimate
from .comfort import ComfortCurve
from .hill_start import HillStart
from .ports import DISTANCE_SHIFT, SPEED_SHIFT, DriverPorts

#: An arrival is corrected at speeds that fit in this many bits: up to 1.2 m/s.
_ARRIVAL_BITS = 4
#: It knows level track, and a climb with this pull, which is about 35 per mille.
_CLIMB_MPS2 = 0.35
#: From this speed, a vehicle coasts over a few more metres of any climb.
_UNDER_WAY_MPS = 2.5


class ShippedDriver(DriverPorts):
    """Follows the lower of its comfort curve and the limit, at limited jerk.

    It is a speed loop with open-loop terms for the curve and the gradient, as in ES 320633.
    """

    def __init__(self, scale: Scale) -> None:
        super().__init__()
        self._scale = scale
        self.brakes = BrakeEstimate(scale)
        self.comfort = ComfortCurve(scale)
        self.hill_start = HillStart(scale) if steepest_climb_mps2(scale.plan.line) else None
        # It counts in wheel pulses, and in no more bits than this line needs.
        self._speed, self._safe_speed, self._limit = (
            port[SPEED_SHIFT:][: scale.speed.width]
            for port in (self.speed_cm_s, self.safe_speed_cm_s, self.limit_cm_s)
        )
        self._distance = self.distance_cm[DISTANCE_SHIFT:][: scale.distance.width]
        self._gradient = Signal(scale.bias)

    def _acceleration(self, m: Module, brake: Value) -> Signal:
        """Returns the acceleration to ask for, which ramps by one step of `effort` at a time."""
        scale, driving, most = self._scale, self._scale.plan.driving, self._scale.motor_effort
        speed, gradient, at_rest = self._safe_speed, self._gradient, self._speed == 0
        error = (self.comfort.aim - speed).as_unsigned()
        # The table is addressed in two's complement: errors from 0 up, and then the negative ones.
        half = 1 << len(error) - 1
        law = scale.efforts(driving.correction_mps2(np.r_[0:half, -half:0] * scale.speed_mps))
        row = read(m, error, clocked=True, correction=np.clip(law, -COAST // 2, most + COAST))
        # A descent takes its part of the brake. Each product lies between registers, for a DSP.
        share = clamped(self.brakes.share + Mux(gradient < 0, gradient >> 1, 0), ONE)
        slowing = delayed(m, (self.comfort.slowing * delayed(m, share)) >> ONE_BITS)
        # On a climb, a weak motor needs something in hand to start, and to keep up a creep.
        in_hand = clamped(gradient >> 1, most)
        sags = self._speed < round(CREEP_MPS / scale.speed_mps)
        for_curve = row.correction - Mux(at_rest, 0, slowing) + Mux(sags, in_hand, 0)
        for_limit = delayed(m, ((self._limit - speed) * scale.holding_quarters) >> 2)

        step_s = scale.effort_mps2 / driving.jerk_mps3
        step = every(m, scale.timing.clocks(step_s))
        # From rest the ramp waits until the brake is half off, or the start would be a jolt.
        released = lasted(m, ~brake, math.ceil(driving.release_s / 2 / step_s), step)
        ramp = Signal(range(-COAST, most + 1))
        with m.If(at_rest & ~released):
            m.d.sync += ramp.eq(in_hand)
        with m.Elif(step & ((ramp > for_curve) | (ramp > for_limit))):
            m.d.sync += ramp.eq(ramp - (ramp != -COAST))
        with m.Elif(step & (ramp != for_curve) & (ramp != for_limit)):
            m.d.sync += ramp.eq(ramp + (ramp != most))
        return ramp

    def _arrives_fast(self, m: Module, acceleration: Value) -> Value:
        """Returns whether to brake ahead of a stop mark, since braking at it would overrun."""
        scale, driving = self._scale, self._scale.plan.driving
        # Of the readings that a steady speed gives, it is the higher that sets off the brake.
        speeds_mps = (np.arange(1 << _ARRIVAL_BITS) - 0.25).clip(0) * scale.speed_mps
        # The deceleration that it already has is taken in eight steps, of four of `effort` each.
        slowing = clamped((2 - acceleration) >> 2, 7)
        climbs = self._gradient > int(scale.efforts(0.75 * _CLIMB_MPS2))
        runs_m = [
            driving.run_on_m(speeds_mps, 4 * step * scale.effort_mps2, pull_mps2)
            for pull_mps2 in (0, _CLIMB_MPS2)
            for step in range(8)
        ]
        leads = np.round((np.ravel(runs_m) - driving.overrun_m(0)) / scale.plan.marks.pulse_m)
        address = Cat(self._speed[:_ARRIVAL_BITS], slowing, climbs)
        row = read(m, address, clocked=True, lead=leads.clip(0))
        overruns = (self._distance < row.lead) & (self._speed >> _ARRIVAL_BITS == 0)
        return since(m, overruns & self.station & ~self.unsure, (self._speed == 0) | self.unsure)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.brakes = brakes = self.brakes
        m.submodules.comfort = comfort = self.comfort
        brake = Signal()
        acceleration = self._acceleration(m, brake)
        halts = self.held | self._arrives_fast(m, acceleration)

        pull, order = Signal(signed(9)), Signal(signed(10))
        force = acceleration + self._gradient
        m.d.sync += [
            pull.eq(lesser(force, Const(FULL_EFFORT - COAST))),
            order.eq(Mux(pull < 0, (pull * brakes.boost + ONE // 2) >> ONE_BITS, pull)),
        ]
        m.d.comb += [
            brake.eq(halts),
            self._gradient.eq(self.gradient),
            brakes.beat.eq(self.beat),
            brakes.effort.eq(self.effort),
            brakes.gradient.eq(self._gradient),
            brakes.speed.eq(self._speed),
            brakes.unsure.eq(self.unsure),
            comfort.beat.eq(self.beat),
            comfort.speed.eq(self._speed),
            comfort.distance.eq(self._distance),
            comfort.room.eq(self.room_cm[DISTANCE_SHIFT:]),
            comfort.share.eq(brakes.share),
            self.effort.eq(Mux(brake, 0, clamped(order + COAST, FULL_EFFORT))),
            self.weak_brake.eq(brakes.weak),
        ]
        if (hill_start := self.hill_start) is not None:
            m.submodules.hill_start = hill_start
            m.d.comb += [
                hill_start.beat.eq(self.beat),
                hill_start.cleared.eq(~halts),
                hill_start.rollback_cm.eq(self.rollback_cm),
                brake.eq(halts | hill_start.brake),
            ]
            # A vehicle that has rolled back is on no descent, whatever it is told: in doubt, or
            # at a crest, the gradient is that of the track ahead. So it ignores one until it is
            # under way, or has to slow down.
            under_way = self._speed > int(self._scale.speeds(_UNDER_WAY_MPS))
            climbs = since(m, hill_start.full_power, under_way | (acceleration < 0))
            with m.If(climbs & (self.gradient < 0)):
                m.d.comb += self._gradient.eq(0)
            with m.If(hill_start.full_power & ~halts):
                m.d.comb += self.effort.eq(FULL_EFFORT)
        return m
