"""A lap as a grid of points, and a forecast of a train's run over it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import track
from ..model import Line, Station
from ..track import Floats, Ints

#: A station serves a train whose nose is this near its stop.
BERTH_M = 0.9
#: A station's approach begins at least this far after the stop before it.
CLEAR_M = 2.0
#: Stops are planned at this share of the braking rate. The rest is a reserve for the control loop.
SERVICE_BRAKING = 0.7

Speed = TypeVar("Speed", float, Floats)


@dataclass(frozen=True, eq=False)
class Course:
    """Points at most 1 m apart, from the first station round to it again.

    A step is the track from one point to the next. Every station is on a point.
    """

    line: Line

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        """The station at which each leg ends: the second, and so on round to the first."""
        return *self.line.stations[1:], self.line.stations[0]

    @cached_property
    def stops_m(self) -> Floats:
        """Where each leg ends."""
        *others, last = (station.position_m for station in self.stations)
        return np.array([*others, last + self.line.length_m])

    @cached_property
    def legs_m(self) -> Floats:
        return np.diff(self.stops_m, prepend=self.line.stations[0].position_m)

    @cached_property
    def at_m(self) -> Floats:
        ends_m = [self.line.stations[0].position_m, *self.stops_m]
        legs = [np.linspace(a, b, math.ceil(b - a), endpoint=False) for a, b in pairwise(ends_m)]
        return np.concatenate([*legs, ends_m[-1:]])

    @cached_property
    def leg(self) -> Ints:
        """The leg of each step."""
        return np.searchsorted(self.stops_m, self.at_m[:-1], "right")

    @cached_property
    def to_go_m(self) -> Floats:
        """From the end of each step to the next stop."""
        return self.stops_m[self.leg] - self.at_m[1:]

    @cached_property
    def limit_mps(self) -> Floats:
        """The lowest limit under a train whose nose is in each step."""
        line = self.line
        zones = track.posted(line) + track.works(line)
        lowest_mps = track.lowest_mps(line, zones, self.at_m, line.vehicle.length_m)
        return np.minimum(lowest_mps, line.vehicle.max_speed_kmh / 3.6)

    @cached_property
    def slope_mps2(self) -> Floats:
        """Gravity's deceleration in each step."""
        return track.slope_mps2(self.line, self.at_m[1:])

    @cached_property
    def descent_mps2(self) -> float:
        """The pull of the steepest descent."""
        return max(0.0, -float(self.slope_mps2.min()))

    @property
    def braking_mps2(self) -> float:
        """The braking rate on the steepest descent."""
        return self.line.vehicle.braking_mps2 - self.descent_mps2

    @property
    def swing_s(self) -> float:
        """The time that the motor or the brake, whichever is slower, needs to reach full force."""
        vehicle = self.line.vehicle
        return max(vehicle.acceleration_mps2, vehicle.braking_mps2) / vehicle.jerk_mps3

    def braking_m(self, speed_mps: Speed, delay_s: float = 0) -> Speed:
        """Returns the longest run to a stop, if full brake is ordered after ``delay_s``."""
        delay_s += self.line.vehicle.response_s + self.swing_s
        return speed_mps * delay_s + speed_mps**2 / (2 * self.braking_mps2)

    def slowing_for(self, speed_mps: Floats, rate_mps2: float) -> Floats:
        """Lowers each step's speed so that all that follow can be reached at ``rate_mps2``."""
        two_laps_m = np.append(self.at_m[:-1], self.at_m[:-1] + self.line.length_m)
        return track.slowing_for(np.tile(speed_mps, 2), two_laps_m, rate_mps2)[: len(speed_mps)]

    def lowered_early(
        self, speed_mps: Floats, early_m: Callable[[float], Floats | float]
    ) -> Floats:
        """Brings each fall of ``speed_mps`` forward, by ``early_m`` of the lower speed."""
        lowered_mps = speed_mps.copy()
        for start in np.flatnonzero(speed_mps < np.roll(speed_mps, 1)):
            low_mps = speed_mps[start]
            before = (self.at_m[start] - self.at_m[1:]) % self.line.length_m <= early_m(low_mps)
            lowered_mps[before] = np.minimum(lowered_mps[before], low_mps)
        return lowered_mps

    def forecast(
        self, aim_mps: Floats, settle_s: ArrayLike, curve_mps: Floats, power_mps2: ArrayLike
    ) -> Floats:
        """Returns the speed at each point of a train that is alone on the line.

        In each step it closes on ``aim_mps`` with the time constant ``settle_s``, gains at most
        ``power_mps2``, and ends under ``curve_mps``.
        """
        motor_mps2 = self.line.vehicle.acceleration_mps2 - self.slope_mps2
        power_mps2 = np.minimum(power_mps2, motor_mps2 - track.resistance_mps2(aim_mps))
        curve_mps = np.where(self.to_go_m > 0, curve_mps, 0)
        steps = np.broadcast_arrays(np.diff(self.at_m), aim_mps, settle_s, curve_mps, power_mps2)
        speeds, speed, braking = [0.0], 0.0, self.braking_mps2
        for step_m, aim, settle, curve, power in np.transpose(steps).tolist():
            rate = max(min((aim - speed) / settle, power), -braking)
            reached = math.sqrt(max(speed**2 + 2 * rate * step_m, 0))
            speed = min(curve, min(reached, aim) if speed < aim else max(reached, aim))
            speeds.append(speed)
        return np.array(speeds)
