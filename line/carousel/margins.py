"""The margins that a plan keeps for the emergency brake: in distance, and in speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import track
from ..checks import refusal
from ..model import Line
from ..track import Floats, pull_mps2
from .emergency import (
    DEFAULT_RESPONSE_S,
    OVERSPEED_MPS,
    SPEED_ERROR_MPS,
    EmergencyBrake,
    stated_brake,
)

#: If the line file gives neither emergency figure, the plan assumes the longest of these response
#: times that costs it nothing.
_RESPONSES_S = tuple(step / 20 for step in range(round(20 * DEFAULT_RESPONSE_S), -1, -1))
#: The closest that a ghost comes to the tail ahead, unless the emergency brake needs more.
CLEARANCE_M = 2.5
#: The part of the clearance that is reserved for the position errors of the marks and the odometer.
POSITION_ERROR_M = 0.25
#: A vehicle brakes at no more than this share of its emergency rate. The emergency curve, with
#: its longer delay, then lies beyond the service curve at all but low speeds.
SERVICE_SHARE = 0.9
#: The deceleration that must remain of that share on the steepest slope.
SPARE_RATE_MPS2 = 0.2
#: The emergency brake acts at least this far above a speed ceiling, so that the service brake can
#: act first.
CEILING_GAP_MPS = 2 * SPEED_ERROR_MPS
#: A braked wheel that has given no pulse for this long has stopped. Then `permit` falls.
PARKING_S = 0.375
#: No ceiling may be lowered to less than this.
_LOWEST_CEILING_MPS = 0.6


def under_limit_mps(limit_mps: ArrayLike) -> Floats:
    """Returns the speed ceiling for a limit: the limit, less the error of the measured speed."""
    limit = np.asarray(limit_mps, dtype=float)
    return limit - 0.08 - np.minimum(0.01 * limit, 0.07)


@dataclass(frozen=True, kw_only=True)
class EmergencyMargins:
    """Places the emergency curve beyond the service curve, so that it acts only after a fault.

    If the line file gives an emergency figure, the margins grow as far as that needs, which can
    lengthen the headway. If it gives none, the margins are fixed and the figures are chosen to fit.
    """

    line: Line
    #: The service curve: the room that each speed needs, from ``passing_mps`` up.
    service_m: Callable[[Floats], Floats]
    passing_mps: float
    #: How far past its target a vehicle may move before the emergency brake is applied.
    overshoot_m: float
    #: How long a vehicle stands before its doors open, apart from the emergency brake.
    resting_s: float

    @property
    def _given(self) -> bool:
        vehicle = self.line.vehicle
        return vehicle.emergency_mps2 is not None or vehicle.emergency_response_s is not None

    @cached_property
    def brake(self) -> EmergencyBrake:
        """The line file's figures, or those that the plan assumes in their place."""
        stated = stated_brake(self.line)
        if self._given:
            return stated
        choices = [replace(stated, response_s=each) for each in _RESPONSES_S]
        return next(filter(self._is_free, choices), choices[-1])

    def _is_free(self, brake: EmergencyBrake) -> bool:
        return (
            self._needed_clearance_m(brake) <= CLEARANCE_M
            and self._gap_mps(brake) >= CEILING_GAP_MPS
            and PARKING_S + brake.response_s <= self.resting_s
        )

    def _needed_clearance_m(self, brake: EmergencyBrake) -> float:
        speeds_mps = np.arange(self.passing_mps, self._top_mps, SPEED_ERROR_MPS)
        beyond_m = brake.distance_m(speeds_mps) - self.service_m(speeds_mps)
        beyond_m /= brake.level_share
        return float(max(beyond_m.max(), beyond_m[0] + self.overshoot_m)) + POSITION_ERROR_M

    @property
    def _top_mps(self) -> float:
        return self.line.vehicle.max_speed_kmh / 3.6

    def _gap_mps(self, brake: EmergencyBrake) -> float:
        """Returns how far over its ceiling a vehicle may be before ``brake`` must be applied."""
        return self._top_mps + OVERSPEED_MPS - float(brake.peak_mps(under_limit_mps(self._top_mps)))

    @cached_property
    def clearance_m(self) -> float:
        """The closest that a ghost comes to the tail ahead."""
        return max(CLEARANCE_M, self._needed_clearance_m(self.brake) * self._given)

    @cached_property
    def ceiling_loss_mps(self) -> float:
        """How far every ceiling is lowered, so that a slow emergency brake still acts in time."""
        return max(CEILING_GAP_MPS - self._gap_mps(self.brake), 0) * self._given

    @property
    def ceiling_gap_mps(self) -> float:
        """How far above each ceiling the emergency brake is applied."""
        return max(self._gap_mps(self.brake) + self.ceiling_loss_mps, 0)

    def room_m(self, speed_mps: ArrayLike) -> Floats:
        """Returns the room before the target below which a speed calls for the emergency brake.

        It is negative where the vehicle may be so far past the target.
        """
        overlap_m = (self.clearance_m - POSITION_ERROR_M) * self.brake.level_share
        return self.brake.distance_m(speed_mps) - overlap_m

    def check(self) -> None:
        """Raises ``InputError`` if the line cannot be run with these margins."""
        line, key = self.line, "vehicle.emergency_response_s"
        lowest_mps = min([speed for *_, speed in track.posted(line)] + [track.works_mps(line)])
        if under_limit_mps(lowest_mps) - self.ceiling_loss_mps < _LOWEST_CEILING_MPS:
            cause = (
                f"in {self.brake.response_s:g} s a failed drive would exceed the lowest limit, "
                f"{3.6 * lowest_mps:.3g} km/h, by more than 5 km/h. Give a shorter time. "
                "The limit in works, a third of service.cruise_kmh, counts too"
            )
            raise refusal(line, key, cause)
        if self._given and line.vehicle.length_m + self.clearance_m > line.length_m * 3 / 4:
            cause = (
                f"the emergency brake needs {self.clearance_m:.0f} m between vehicles, "
                "and the loop is too short for that. Give a shorter time or a higher rate"
            )
            raise refusal(line, key, cause)


def service_rate_mps2(line: Line) -> float:
    """Returns the rate that a guarded vehicle brakes at: its own, if the emergency brake backs it.

    Raises ``InputError`` if the emergency brake is too weak for the line's slopes.
    """
    vehicle = line.vehicle
    if vehicle.emergency_mps2 is None:
        return vehicle.braking_mps2
    steepest = max([0.0, *(abs(gradient.permille) for gradient in line.gradients)])
    least_mps2 = (pull_mps2(steepest) + SPARE_RATE_MPS2) / SERVICE_SHARE
    if vehicle.emergency_mps2 < least_mps2:
        cause = f"it must be at least {math.ceil(100 * least_mps2) / 100:g}"
        raise refusal(line, "vehicle.emergency_mps2", f"{cause} on a slope of {steepest:g}‰")
    return min(vehicle.braking_mps2, SERVICE_SHARE * vehicle.emergency_mps2)
