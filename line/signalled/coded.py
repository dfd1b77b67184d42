"""The block system's plan: what its codes mean, where its blocks lie, and how it stops."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import track
from ..checks import refusal
from ..model import Line
from ..track import Floats
from .blocks import CODES, DECODING_S, block_of, fastest_mps, lay_blocks, lowest_in_block
from .course import CLEAR_M, SERVICE_BRAKING, Course
from .schedule import SPEED_SHARES, Signalling

#: The regulator's overshoot, beyond what a descent adds.
_OVERSHOOT_MPS = 0.25
#: The least speed at which a train may be left to climb.
_CRAWL_MPS = 0.3
#: Each shorter approach is this share of the one before, so that few references serve them all.
_APPROACH_RATIO = 0.9
#: The distance counters of both kinds of stop reach 4 km, including their margins.
_LONGEST_APPROACH_M = 2000


@dataclass(frozen=True, eq=False)
class BlockPlan:
    """Make one with ``plan_block``. Stations are in the order of ``course.stops_m``."""

    course: Course
    #: The share of the cruising speed that the line is run at.
    share: float

    @property
    def settle_s(self) -> float:
        """The time constant of the loops, which the dead time and the jerk limit must allow."""
        return max(1.0, 4 * self.course.line.vehicle.response_s, self.course.swing_s)

    @property
    def halting_s(self) -> float:
        """How long before the stopping point a crawling train must order the full brake."""
        vehicle = self.course.line.vehicle
        return vehicle.response_s + 0.45 * vehicle.braking_mps2 / vehicle.jerk_mps3

    @property
    def margin_mps(self) -> float:
        """How far a train may exceed its reference speed, by overshoot and on a descent."""
        return self.course.descent_mps2 * self.settle_s + _OVERSHOOT_MPS

    @property
    def deceleration_mps2(self) -> float:
        rated_mps2 = self.course.line.vehicle.braking_mps2
        return max(SERVICE_BRAKING * self.course.braking_mps2, rated_mps2 / 8)

    def curve_mps(self, to_go_m: Floats | float) -> Floats:
        """Returns the speed of the stop's programme, d = v²/2a + vT."""
        taper_mps = self.deceleration_mps2 * self.settle_s
        return np.sqrt(taper_mps**2 + 2 * self.deceleration_mps2 * to_go_m) - taper_mps

    @cached_property
    def _allowed_mps(self) -> Floats:
        """The highest reference in each step."""
        course = self.course
        reach_m = min(float(course.legs_m.max()), _LONGEST_APPROACH_M)
        cruise_mps = self.share * course.line.service.cruise_kmh / 3.6
        top_mps = min(cruise_mps, float(self.curve_mps(reach_m)))
        return np.minimum(course.limit_mps - self.margin_mps, top_mps)

    @cached_property
    def speeds_mps(self) -> list[float]:
        """What each code orders, from code 1 up: the line's own limits, or the most useful five."""
        speeds = np.unique(self._allowed_mps).tolist()

        def time_without(at: int) -> float:
            kept = np.delete(speeds, at)
            return float((1 / kept[np.searchsorted(kept, self._allowed_mps, "right") - 1]).sum())

        while len(speeds) > CODES:
            del speeds[min(range(1, len(speeds)), key=time_without)]
        return speeds

    @cached_property
    def approaches_m(self) -> Floats:
        """How far before each stop its first marker lies."""
        vehicle, legs_m = self.course.line.vehicle, self.course.legs_m
        speed_mps = self.speeds_mps[-1] + self.margin_mps
        full_m = speed_mps**2 / (2 * self.deceleration_mps2) + 3 * speed_mps * self.settle_s
        if vehicle.cars is not None:
            # The centred stop counts in half cars, and its first marker precedes the platform.
            half_m = vehicle.length_m / vehicle.cars / 2
            halves = max(math.ceil(full_m / half_m), 2 * vehicle.cars + 1)
            return np.minimum(halves, (legs_m - CLEAR_M) // half_m) * half_m
        shorter = np.ceil(np.log((legs_m - CLEAR_M) / full_m) / math.log(_APPROACH_RATIO))
        return full_m * _APPROACH_RATIO ** np.maximum(shorter, 0)

    def _fastest_mps(self, open_mps: Floats) -> Floats:
        # Both stops run a little over their programme, by the crawl in which they end.
        stopping_mps = self.curve_mps(self.course.to_go_m) + self.margin_mps + _CRAWL_MPS
        return fastest_mps(self.course, np.minimum(open_mps, stopping_mps))

    @cached_property
    def signalling(self) -> Signalling:
        course, reached_mps = self.course, self._allowed_mps + self.margin_mps
        to_rest_m = course.braking_m(self._fastest_mps(reached_mps), DECODING_S)

        def slowing_m(to_mps: float) -> Floats:
            """Returns how far before a limit its code must begin, including the loop's settling."""
            spared_m = (to_mps + self.margin_mps) ** 2 / (2 * course.braking_mps2)
            return to_rest_m - spared_m + to_mps * self.settle_s

        ordered_mps = course.lowered_early(self._allowed_mps, slowing_m)
        # A train enters a block at no more than the code of the one that it leaves.
        leaving_mps = np.roll(course.slowing_for(reached_mps, course.braking_mps2), 1)
        changes = np.flatnonzero(ordered_mps != np.roll(ordered_mps, 1))
        edges = lay_blocks(course, self._fastest_mps(leaving_mps), changes)

        lowest_mps = lowest_in_block(ordered_mps, edges)
        codes = np.searchsorted(self.speeds_mps, lowest_mps, "right")
        aim_mps = np.array(self.speeds_mps)[codes[block_of(course, edges)] - 1]
        held_mps = np.maximum(aim_mps - course.slope_mps2 * self.settle_s, _CRAWL_MPS)
        curve_mps = self.curve_mps(course.to_go_m)
        return Signalling(
            course=course,
            edges=edges,
            codes=codes,
            speed_mps=course.forecast(held_mps, self.settle_s, curve_mps, np.inf),
            approaches_m=self.approaches_m,
        )


def _check_climbs(plan: BlockPlan) -> None:
    """Raises ``InputError`` unless the slowest code lies clear of the speed loop's error."""
    climb_mps2 = max(0, float(plan.course.slope_mps2.max())) + track.ROLLING_MPS2
    slowest_mps = climb_mps2 * plan.settle_s + _CRAWL_MPS
    if plan.speeds_mps[0] < slowest_mps:
        least_kmh = math.ceil((slowest_mps + plan.margin_mps) * 3.6)
        cause = f"on these gradients --system block holds no speed under {least_kmh} km/h"
        remedy = "raise the lowest limit, or ease the gradients"
        raise refusal(plan.course.line, "gradients", f"{cause}: {remedy}")


def _check_platforms(plan: BlockPlan, cars: int) -> None:
    """Raises ``InputError`` unless a centred stop has room for its markers before each platform."""
    course, line = plan.course, plan.course.line
    car_m = line.vehicle.length_m / cars
    if not 2 <= car_m <= 200:
        raise refusal(line, "vehicle.cars", f"a car would be {car_m:g} m long: use 2 to 200 m")
    gain_mps2 = line.vehicle.acceleration_mps2 + course.descent_mps2
    starting_mps = np.sqrt(2 * gain_mps2 * (course.legs_m - plan.approaches_m))
    braking_m = course.braking_m(np.minimum(starting_mps, plan.speeds_mps[-1]))
    needed_m = np.maximum(braking_m, line.vehicle.length_m + car_m / 4)
    for leg in np.flatnonzero(plan.approaches_m < needed_m):
        name = course.stations[leg].name
        cause = f"the markers of a centred stop do not fit in the {course.legs_m[leg]:g} m before"
        raise refusal(line, "vehicle.cars", f"{cause} {name}: leave it out, for a positioned stop")


def plan_block(line: Line) -> BlockPlan:
    """Returns the fastest plan that holds a train. Raises ``InputError`` if there is none."""
    course = Course(line)
    for share in SPEED_SHARES:
        plan = BlockPlan(course, share)
        _check_climbs(plan)
        if plan.signalling.capacity:
            break
    if line.vehicle.cars is not None:
        _check_platforms(plan, line.vehicle.cars)
    return plan
