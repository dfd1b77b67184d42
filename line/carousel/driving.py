"""The driving laws in SI units. The RTL's tables and the timetable's forecast come from here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..model import Line
from ..track import ZONE_FACTORS, Floats, pull_mps2
from .profile import Profile

#: The period of the on-board time base. The tachometer counts over ``TACHOMETER_BEATS`` of them.
BEAT_S = 1 / 16
TACHOMETER_BEATS = 4
TACHOMETER_LAG_S = (TACHOMETER_BEATS + 1) / 2 * BEAT_S
#: The time constant with which the guarded vehicle takes up the ghost's steps.
EASE_BEATS = 8
#: The divider K of figure 5: speed is checked this many times in a segment.
LIMITER_DIVIDER = 4
#: The floor under L, as a speed at a = 1. Without it no vehicle could leave a stop.
LIMITER_FLOOR_MPS = 2.5
#: How fast the regulator passes the mark at which it stops, and how fast the brake lets it.
CREEP_MPS = 0.32
PASSING_MPS = 0.68
#: The closest that a ghost comes to the tail ahead.
CLEARANCE_M = 2.5
#: t′, the stop of a late vehicle, as a share of the station's dwell.
LATE_DWELL_SHARE = 0.5
#: What a guarded vehicle takes its brake for, over the rated one, until it has measured it.
UNMEASURED_BRAKE = 0.7


def _speed_for(distance_m: ArrayLike, rate_mps2: float, delay_s: float, end_mps: float) -> Floats:
    """Solves distance = v²/2γ + delay·v for v, counted from where v is ``end_mps``."""
    lost_mps = rate_mps2 * delay_s
    return np.sqrt((end_mps + lost_mps) ** 2 + 2 * rate_mps2 * np.asarray(distance_m)) - lost_mps


@dataclass(frozen=True)
class Driving:
    """How the vehicles of one line drive."""

    line: Line
    profile: Profile

    @property
    def guarded(self) -> bool:
        return self.profile is Profile.GUARDED

    @cached_property
    def braking_mps2(self) -> float:
        """γ: what the steepest descent leaves of the guaranteed rate."""
        descent = min([0.0, *(gradient.permille for gradient in self.line.gradients)])
        return self.line.vehicle.braking_mps2 + pull_mps2(descent)

    def curve_share(self, strength: float) -> float:
        """Returns the part of γ that a brake of this strength leaves, but at least an eighth."""
        lost_mps2 = (1 - strength) * self.line.vehicle.braking_mps2
        return min(1, max(1 / 8, 1 - lost_mps2 / self.braking_mps2))

    @property
    def release_s(self) -> float:
        """How long the brake takes from nothing to full, or back."""
        return self.line.vehicle.braking_mps2 / self.line.vehicle.jerk_mps3

    @property
    def reaction_s(self) -> float:
        """From too much speed to a full brake, as the equivalent dead time."""
        return TACHOMETER_LAG_S + self.line.vehicle.response_s + self.release_s / 2

    @property
    def gain_s_per_m(self) -> float:
        """k of equation (21): the marks by which the patent's vehicle lags, per m/s."""
        return ZONE_FACTORS[0] / (self.braking_mps2 * self.line.service.tick_s)

    def overrun_m(self, slope_mps2: float) -> float:
        """Returns how far past its mark a vehicle comes to rest."""
        vehicle = self.line.vehicle
        if self.guarded:
            # Fitted to the RTL. The regulator has cancelled the slope and is already slowing, so a
            # slow brake adds little.
            return CREEP_MPS * (0.75 * vehicle.response_s + min(self.release_s / 2, 0.33) + 0.02)
        speed_mps = 0.85 / self.gain_s_per_m
        braking_s = speed_mps / (2 * (vehicle.braking_mps2 + slope_mps2))
        return speed_mps * (vehicle.response_s + self.release_s / 2 + braking_s)

    @property
    def standstill_s(self) -> float:
        """How long the wheel and the marks must be silent before the doors open.

        It is the time to stop from a speed so low that a wheel sensor could fail unnoticed.
        """
        return self.release_s / 2 + 0.75 / self.braking_mps2

    # The guarded vehicle: equation (13) itself, and a regulator that keeps inside it.

    def braking_distance_m(self, speed_mps: ArrayLike) -> Floats:
        """Returns the room before the target mark below which a speed calls for the brake."""
        speeds = np.array([PASSING_MPS, *np.atleast_1d(speed_mps)])
        distances = speeds**2 / (2 * self.braking_mps2) + self.reaction_s * speeds
        return np.maximum(distances[1:] - distances[0], 0)

    def comfort(self, room_m: ArrayLike) -> tuple[Floats, Floats]:
        """Returns the speed to hold with ``room_m`` left, and the deceleration along that curve."""
        rate_mps2, delay_s = 0.9 * self.braking_mps2, self.reaction_s + 0.3
        speed_mps = _speed_for(room_m, rate_mps2, delay_s, CREEP_MPS)
        return speed_mps, rate_mps2 * speed_mps / (speed_mps + rate_mps2 * delay_s)

    def run_on_m(self, speed_mps: ArrayLike, slowing_mps2: float, climb_mps2: float) -> Floats:
        """Returns the run to rest from an order to brake, given the tachometer's reading then.

        On a climb with this pull, the motor fades as the brake builds up.
        """
        vehicle, step_s = self.line.vehicle, 0.01
        speed = np.asarray(speed_mps, dtype=float)[:, None]
        built_mps2 = vehicle.jerk_mps3 * np.maximum(np.arange(0, 4, step_s) - vehicle.response_s, 0)
        fading_mps2 = np.minimum(built_mps2, np.maximum(climb_mps2 - slowing_mps2, 0))
        total_mps2 = np.minimum(
            slowing_mps2 + built_mps2 + fading_mps2, vehicle.braking_mps2 + climb_mps2
        )
        lost_mps = slowing_mps2 * TACHOMETER_LAG_S + np.cumsum(total_mps2) * step_s
        return np.maximum(speed - lost_mps, 0).sum(axis=1) * step_s

    @property
    def jerk_mps3(self) -> float:
        """How fast the regulator changes its effort."""
        return min(0.7, 0.8 * self.line.vehicle.jerk_mps3)

    @property
    def settling_s(self) -> float:
        """The speed loop's time constant: twice its delay, which damps it well."""
        return 2 * (TACHOMETER_LAG_S + self.line.vehicle.response_s) + 0.1

    def correction_mps2(self, error_mps: ArrayLike) -> Floats:
        """Returns the acceleration that removes a speed error and then ends, at limited jerk."""
        error = np.asarray(error_mps, dtype=float)
        return np.sign(error) * _speed_for(np.abs(error), self.jerk_mps3, self.settling_s, 0)

    @property
    def holding_s(self) -> float:
        """The time constant with which the regulator takes up a speed limit."""
        return max(2.5 * self.settling_s, self.line.vehicle.acceleration_mps2 / self.jerk_mps3)
