"""The driving laws, in SI units. Both the RTL's tables and the timetable are derived from them.

The symbols are those of ES 404397. γ is the braking rate. In its figure 5, a is the speed factor of
a zone, L the length of the last segment, and K the divider of the speed limiter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import track
from ..model import Line
from ..track import WORKS_ZONE, ZONE_FACTORS, Floats
from .emergency import EmergencyBrake, stated_brake
from .margins import CLEARANCE_M, PARKING_S, EmergencyMargins, service_rate_mps2, under_limit_mps
from .profile import Profile

#: The period of the on-board time base. The tachometer counts over ``TACHOMETER_BEATS`` of them.
BEAT_S = 1 / 16
TACHOMETER_BEATS = 4
TACHOMETER_LAG_S = (TACHOMETER_BEATS + 1) / 2 * BEAT_S
#: The time constant with which the guarded vehicle takes up the ghost's steps.
EASE_BEATS = 8
#: The choices for the divider K of figure 5: speed is checked that many times in a segment.
LIMITER_DIVIDERS = 4, 8, 16
#: K may be at most this many times the tick in seconds. With a larger K, one count of L would stand
#: for more than about 1 km/h.
_MOST_K_PER_S = 16
#: The most by which a `patent` vehicle should exceed a limit: 4 km/h, less one count of L.
BAND_MPS = 1.05
#: The lowest value of L, as a speed at a = 1. Without it, no vehicle could leave a stop.
LIMITER_FLOOR_MPS = 2.5
#: The speed at which the regulator aims to pass its stop mark, and the highest speed there that
#: protection allows without braking.
CREEP_MPS = 0.32
PASSING_MPS = 0.68
#: The regulator's stopping curve lies inside protection's service curve. It uses this share of γ,
#: and adds this much reaction time.
COMFORT_SHARE, COMFORT_S = 0.97, 0.3
#: The largest margin between the speed that the regulator holds and the one that applies the brake.
HOLD_MARGIN_MPS = 0.35
#: The speed that is lost under a limit, because the tachometer and the tables round.
ROUNDING_MPS = 0.12
#: The lowest speed in a forecast. It stands for the hops with which a vehicle ends a short stop.
HOPPING_MPS = 0.1
#: A guarded vehicle starts to close its doors early, by their travel time, up to this much.
MOST_DOOR_TRAVEL_S = 3
#: The share of γ at which the regulator slows for a limit.
LIMIT_SLOWING = 0.4
#: A vehicle that is still moving this far beyond its usual resting place has failed to stop.
STOP_TOLERANCE_M = 0.5
#: Until it has measured its brake, a guarded vehicle assumes this share of the rated strength.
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

    def __post_init__(self) -> None:
        if self.guarded:
            self.margins.check()

    @property
    def guarded(self) -> bool:
        return self.profile is Profile.GUARDED

    @cached_property
    def _level_braking_mps2(self) -> float:
        return service_rate_mps2(self.line) if self.guarded else self.line.vehicle.braking_mps2

    @cached_property
    def least_braking_mps2(self) -> float:
        """The braking rate on the steepest descent."""
        return self._level_braking_mps2 - track.steepest_descent_mps2(self.line)

    @property
    def braking_mps2(self) -> float:
        """The braking rate γ.

        A guarded vehicle allows for each descent separately, so it uses the rate on level track. A
        `patent` vehicle knows no gradients, so it uses the rate on the steepest descent.
        """
        return self._level_braking_mps2 if self.guarded else self.least_braking_mps2

    def fall_m(self, edges_m: Floats) -> Floats:
        """Returns the braking distance that descents add, summed from the first edge to each."""
        scale = self.line.vehicle.braking_mps2 / self._level_braking_mps2
        return scale * track.fall_m(self.line, edges_m)

    @property
    def weakest_braking_mps2(self) -> float:
        """The rate of an unmeasured brake on the steepest descent, but at least 1/8 of normal."""
        lost_mps2 = (1 - UNMEASURED_BRAKE) * self._level_braking_mps2
        return max(self.least_braking_mps2 / 8, self.least_braking_mps2 - lost_mps2)

    @property
    def release_s(self) -> float:
        """The time that the brake takes to apply fully, or to release fully."""
        return self.line.vehicle.braking_mps2 / self.line.vehicle.jerk_mps3

    @cached_property
    def reaction_s(self) -> float:
        """The delay from an overspeed to full braking, as an equivalent dead time."""
        return TACHOMETER_LAG_S + self.line.vehicle.response_s + self.release_s / 2

    @property
    def starting_s(self) -> float:
        """The time from the order to start until the vehicle has moved 2 cm."""
        return (
            self.line.vehicle.response_s + self.release_s + (6 * 0.02 / self.jerk_mps3) ** (1 / 3)
        )

    @cached_property
    def gain_s_per_m(self) -> float:
        """k of equation (21): the marks by which the patent's vehicle lags, per m/s."""
        return ZONE_FACTORS[0] / (self.braking_mps2 * self.line.service.tick_s)

    def overshoot_mps(self, factor: float, divider: int | None = None) -> float:
        """Returns the most by which the patent's vehicle overshoots the speed of figure 5.

        V is the mean of the period before, and is held for another. Then the brake builds up as
        the motor fades. ``factor`` is a, and ``divider`` a K other than the line's.
        """
        vehicle = self.line.vehicle
        rate_mps2 = vehicle.acceleration_mps2 + vehicle.braking_mps2 - self.least_braking_mps2
        period_s = self.line.service.tick_s / (factor * (divider or self.limiter_divider))
        return rate_mps2 * (
            1.5 * period_s + vehicle.response_s + rate_mps2 / (4 * vehicle.jerk_mps3)
        )

    def _slowest_zone(self, divider: int) -> tuple[float, float]:
        """Returns the factor a for works, and the overspeed that it gives.

        It is the highest a that keeps the overspeed within ``BAND_MPS`` or, if none does, the one
        with the least overspeed. Posted limits use it too, where a = 1 would be too fast.
        """
        line = self.line
        cases = [(line.service.cruise_kmh / 3.6, track.works_mps(line))]
        for *_, limit_mps in track.posted(line):
            ghost_mps = max(limit_mps, LIMITER_FLOOR_MPS)
            if ghost_mps + self.overshoot_mps(1, divider) > limit_mps + BAND_MPS:
                cases.append((ghost_mps, limit_mps))
        factors = (ZONE_FACTORS[WORKS_ZONE] * np.linspace(1, 0.4, 61)).tolist()

        def over_mps(a: float) -> float:
            beyond_mps = max(a * ghost_mps - limit_mps for ghost_mps, limit_mps in cases)
            return max(BAND_MPS, beyond_mps + self.overshoot_mps(a, divider))

        best = min(factors, key=over_mps)
        return best, over_mps(best)

    @cached_property
    def limiter_divider(self) -> int:
        """The divider K. A slow drive or a long tick needs more frequent checks of the speed."""
        fine = (
            each for each in LIMITER_DIVIDERS if each <= _MOST_K_PER_S * self.line.service.tick_s
        )
        return min(fine, key=lambda divider: self._slowest_zone(divider)[1])

    @cached_property
    def zone_factors(self) -> tuple[float, ...]:
        """The factor a of each zone. In works it is lowered to keep within ``BAND_MPS``."""
        return *ZONE_FACTORS[:WORKS_ZONE], self._slowest_zone(self.limiter_divider)[0]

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

    @cached_property
    def standstill_s(self) -> float:
        """How long the wheel and the marks must be silent before the doors open.

        A guarded vehicle also waits until its emergency brake holds it.
        """
        return max(self._resting_s, (PARKING_S + self.emergency.response_s) * self.guarded)

    @cached_property
    def _resting_s(self) -> float:
        """The time to stop at any platform, from a speed too low to show a failed wheel sensor."""
        noses_m = np.add.outer([station.position_m for station in self.line.stations], [-1, 0, 1])
        pull_mps2 = min(0.0, float(track.slope_mps2(self.line, noses_m).min()))
        return self.release_s / 2 + 0.75 / (self._level_braking_mps2 + pull_mps2)

    @cached_property
    def margins(self) -> EmergencyMargins:
        """What the plan leaves for the emergency brake. Only a guarded vehicle has them."""
        assert self.guarded
        return EmergencyMargins(
            line=self.line,
            service_m=self.braking_distance_m,
            passing_mps=PASSING_MPS,
            overshoot_m=self.overrun_m(0) + STOP_TOLERANCE_M,
            resting_s=self._resting_s,
        )

    @property
    def emergency(self) -> EmergencyBrake:
        """The vehicle's emergency brake. A `patent` controller never applies it."""
        return self.margins.brake if self.guarded else stated_brake(self.line)

    @property
    def clearance_m(self) -> float:
        """The closest that a ghost comes to the tail ahead."""
        return self.margins.clearance_m if self.guarded else CLEARANCE_M

    # The guarded vehicle: equation (13) itself, and a regulator that keeps inside it.

    def braking_distance_m(self, speed_mps: ArrayLike) -> Floats:
        """Returns the room before the target mark below which a speed calls for the brake."""
        speeds = np.array([PASSING_MPS, *np.atleast_1d(speed_mps)])
        distances = speeds**2 / (2 * self.braking_mps2) + self.reaction_s * speeds
        return np.maximum(distances[1:] - distances[0], 0)

    @cached_property
    def _comfort_law(self) -> tuple[float, float]:
        return COMFORT_SHARE * self.braking_mps2, self.reaction_s + COMFORT_S

    def comfort(self, room_m: ArrayLike) -> tuple[Floats, Floats]:
        """Returns the speed to hold with ``room_m`` left, and the deceleration along that curve."""
        rate_mps2, delay_s = self._comfort_law
        speed_mps = _speed_for(room_m, rate_mps2, delay_s, CREEP_MPS)
        return speed_mps, rate_mps2 * speed_mps / (speed_mps + rate_mps2 * delay_s)

    def room_m(self, speed_mps: Floats | float, acceleration_mps2: Floats | float) -> Floats:
        """Returns the room ahead that the regulator needs to ask for an acceleration at a speed."""
        rate_mps2, delay_s = self._comfort_law
        slowing_mps2 = rate_mps2 * (speed_mps + 1) / (speed_mps + 1 + rate_mps2 * delay_s)
        needed_mps2 = np.maximum(acceleration_mps2 + slowing_mps2, 0)
        aim_mps = speed_mps + needed_mps2 * (needed_mps2 / (2 * self.jerk_mps3) + self.settling_s)
        return (aim_mps - CREEP_MPS) * ((aim_mps + CREEP_MPS) / (2 * rate_mps2) + delay_s)

    def run_on_m(self, speed_mps: ArrayLike, slowing_mps2: float, climb_mps2: float) -> Floats:
        """Returns the stopping distance from an order to brake, at a reading of the tachometer.

        The vehicle is already slowing at ``slowing_mps2``. On a climb, whose pull is
        ``climb_mps2``, the motor fades while the brake builds up.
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

    @cached_property
    def jerk_mps3(self) -> float:
        """How fast the regulator changes its effort."""
        return min(0.7, 0.8 * self.line.vehicle.jerk_mps3)

    @cached_property
    def settling_s(self) -> float:
        """The speed loop's time constant: twice its delay, which damps it well."""
        return 2 * (TACHOMETER_LAG_S + self.line.vehicle.response_s) + 0.1

    def correction_mps2(self, error_mps: ArrayLike) -> Floats:
        """Returns the acceleration that removes a speed error and then ends, at limited jerk."""
        error = np.asarray(error_mps, dtype=float)
        return np.sign(error) * _speed_for(np.abs(error), self.jerk_mps3, self.settling_s, 0)

    @cached_property
    def holding_s(self) -> float:
        """The time constant with which the regulator approaches a speed limit."""
        return max(2.5 * self.settling_s, self.line.vehicle.acceleration_mps2 / self.jerk_mps3)

    def kept_mps(self, limit_mps: ArrayLike, slope_mps2: ArrayLike = 0) -> tuple[Floats, Floats]:
        """Returns the speed that applies the brake under a limit, and the speed to hold.

        The margins cover the odometer's error, which grows with the speed, and the regulator's
        error, which grows with the slope.
        """
        loss_mps = self.margins.ceiling_loss_mps if self.guarded else 0
        brake_mps = under_limit_mps(limit_mps) - loss_mps
        margin_mps = 0.12 + 0.012 * brake_mps + 0.6 * np.abs(slope_mps2)
        return brake_mps, brake_mps - np.minimum(margin_mps, HOLD_MARGIN_MPS)
