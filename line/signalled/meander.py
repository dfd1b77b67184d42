"""The meander system's plan: the bends of its wire, and its blocks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import track
from ..checks import refusal
from ..model import Line
from ..track import Floats, Ints
from .blocks import CODES, fastest_mps, lay_blocks, reacting_s
from .course import BERTH_M, SERVICE_BRAKING, Course
from .schedule import SPEED_SHARES, Signalling
from .segments import FULL_ERROR, SEGMENT_S, segment_length_m

#: The draw-up is the last metres of the wire. There a train must slow at this rate, or creep.
DRAW_UP_MPS2 = 0.25
#: The longest draw-up, in metres for each second of the pilot's lag.
_DRAW_UP_MPS = 10
#: A shorter one begins at one of this many places along that.
_DRAW_UP_PLACES = 50
#: A train that has lost its speed in the draw-up gets just enough power to creep at this speed.
CREEP_MPS = 0.3
#: A station's detector and loop reach this far before its stop.
_REACH_M = 2.0
#: How far a train runs on after the wire ends. One that stalls just there stops this far short.
_ROLL_OUT_M = 0.4
#: The speeds at which the programme may reach the end of the wire.
_FASTEST_END_MPS = 1.0
_END_SPEEDS_MPS = np.linspace(_FASTEST_END_MPS, 0.4, 31)
#: If the drive responds more slowly than this, the train overruns its stations.
_LONGEST_DELAY_S = 1.3
#: The pick-up's delay in finding that the field has gone.
_DROP_OUT_S = 0.03
#: Within the pilot's lag, the markers let the power add this share of the programmed speed.
_GAIN_SHARE = 0.55 * FULL_ERROR
#: The programme keeps under a limit by this share of it, and by this speed.
_MARGIN, _MARGIN_MPS = 0.03, 0.25


class Segment(NamedTuple):
    """A run of the wire under one coil, and the highest effort that is allowed along it."""

    from_m: float
    to_m: float
    power_mps2: float


@dataclass(frozen=True, eq=False)
class MeanderPlan:
    """Make one with ``plan_meander``. Stations are in the order of ``course.stops_m``."""

    course: Course
    #: The highest speed of the programme.
    top_mps: float
    #: Whether the programme and the timetable allow for hunting and for a long dead time. That can
    #: cost a train of capacity. Without it, trains may be late or overrun under such conditions.
    cautious: bool = True

    @property
    def _deceleration_mps2(self) -> float:
        """The programme's rate of braking.

        The pilot cannot correct what happens within its dead time. If the programme lost more
        speed in that time than it ends with, a train would reach the end of the wire too fast.
        """
        dead_s = SEGMENT_S + self.course.line.vehicle.response_s
        most_mps2 = _FASTEST_END_MPS / dead_s if self.cautious else math.inf
        return min(SERVICE_BRAKING * self.course.braking_mps2, most_mps2)

    @property
    def _lag_s(self) -> float:
        """From the middle of a segment until the effort that it orders has acted."""
        return SEGMENT_S + self.course.line.vehicle.response_s + self.course.swing_s / 2

    def _roll_out_m(self, speed_mps: Floats, slope_mps2: float) -> Floats:
        """Returns the run from the end of the wire, where service braking gives way to full."""
        vehicle, step_s = self.course.line.vehicle, 0.005
        time_s = np.arange(0, 5, step_s)
        rising_mps2 = vehicle.jerk_mps3 * np.maximum(time_s - vehicle.response_s - _DROP_OUT_S, 0)
        full_mps2 = vehicle.braking_mps2 + slope_mps2 + track.ROLLING_MPS2
        lost_mps = np.cumsum(np.minimum(self._deceleration_mps2 + rising_mps2, full_mps2)) * step_s
        return np.maximum(speed_mps[:, None] - lost_mps, 0).sum(axis=1) * step_s

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """Where the wire ends before each station, and at what speed."""
        course, ends = self.course, []
        for stop_m in course.stops_m:
            runs_m = self._roll_out_m(_END_SPEEDS_MPS, float(track.slope_mps2(course.line, stop_m)))
            best = np.abs(runs_m - _ROLL_OUT_M).argmin()
            ends.append((stop_m - runs_m[best], _END_SPEEDS_MPS[best]))
        ends_m, speeds_mps = np.transpose(ends)
        return ends_m, speeds_mps

    @property
    def ends_m(self) -> Floats:
        return self._ends[0]

    @cached_property
    def _open_mps(self) -> Floats:
        """The programme in each step, if there were no stations."""
        course = self.course
        held_mps = np.minimum(course.limit_mps * (1 - _MARGIN) - _MARGIN_MPS, self.top_mps)
        # A hunting pilot overshoots by what the power adds within its lag. At higher speeds the
        # loop is better damped, and the overshoot grows no further.
        hunting_mps = np.minimum(course.limit_mps / (1 + _GAIN_SHARE), self._hunting_mps)
        held_mps = np.minimum(held_mps, course.limit_mps - _GAIN_SHARE * hunting_mps)
        # The pilot needs a moment at the lower speed to lose what it gained on the way down.
        held_mps = course.lowered_early(held_mps, lambda speed_mps: 3 * self._lag_s * speed_mps)
        return course.slowing_for(held_mps, self._deceleration_mps2)

    def _curve_mps(self, at_m: Floats, leg: int | Ints) -> Floats:
        end_m, end_mps = (column[leg] for column in self._ends)
        return np.sqrt(np.maximum(end_mps**2 + 2 * self._deceleration_mps2 * (end_m - at_m), 0.01))

    def _gain_mps2(self, speed_mps: Floats) -> Floats:
        """Returns the acceleration from which the pilot takes up a speed without overshoot."""
        return speed_mps * _GAIN_SHARE / self._lag_s

    @property
    def _hunting_mps(self) -> float:
        """The speed under which the pilot hunts.

        Its gain rises as the speed falls, and a delayed loop is stable only while its gain times
        its delay is under π/2.
        """
        gain_mps2 = self.course.line.vehicle.braking_mps2 / FULL_ERROR
        return gain_mps2 * self._lag_s / (math.pi / 2) * self.cautious

    def _mean_mps(self, speed_mps: Floats) -> Floats:
        """Returns the mean speed of a train that is told to hold ``speed_mps``.

        The power is limited and the brake is not, so hunting lowers the mean. At worst the speed
        is a sawtooth between a standstill and the overshoot.
        """
        hunting = 1 - speed_mps / np.maximum(speed_mps, self._hunting_mps)
        return speed_mps * (1 - hunting * (1 - _GAIN_SHARE) / 2)

    @cached_property
    def _free_mps(self) -> Floats:
        """The forecast speed at each point, if there were no draw-ups."""
        course, vehicle = self.course, self.course.line.vehicle
        curve_mps = self._curve_mps(course.at_m[1:], course.leg)
        settle_s = self._open_mps * FULL_ERROR / vehicle.braking_mps2
        power_mps2 = np.minimum(
            self._gain_mps2(np.minimum(self._open_mps, curve_mps)),
            vehicle.braking_mps2 - course.slope_mps2,
        )
        mean_mps = self._mean_mps(self._open_mps)
        return course.forecast(mean_mps, settle_s, np.minimum(curve_mps, mean_mps), power_mps2)

    @cached_property
    def _draw_ups(self) -> tuple[Floats, Floats]:
        """Where the draw-up to each station begins, and the forecast speed there.

        It is no longer than a train at that speed can run while it slows at ``DRAW_UP_MPS2``.
        Otherwise a slow train would have to creep for the rest of the way.
        """
        ends_m = self.ends_m
        longest_m = np.minimum(_DRAW_UP_MPS * self._lag_s, (ends_m - self._firsts_m) / 2)
        at_m = np.linspace(ends_m - longest_m, ends_m, _DRAW_UP_PLACES)
        speed_mps = np.interp(at_m, self.course.at_m, self._free_mps)
        start = (speed_mps**2 >= 2 * DRAW_UP_MPS2 * (ends_m - at_m)).argmax(axis=0)
        legs = np.arange(len(ends_m))
        return at_m[start, legs], speed_mps[start, legs]

    @cached_property
    def _firsts_m(self) -> Floats:
        """Where the wire of each leg begins."""
        return self.course.stops_m - self.course.legs_m + BERTH_M

    def _lay_leg(self, leg: int) -> list[Segment]:
        course, line = self.course, self.course.line
        first_m, end_m = self._firsts_m[leg], self.ends_m[leg]
        at_m = np.linspace(first_m, end_m, math.ceil((end_m - first_m) / 0.05))
        open_mps = np.interp(at_m, course.at_m[:-1], self._open_mps)
        speed_mps = np.minimum(open_mps, self._curve_mps(at_m, leg))
        holding_mps2 = track.slope_mps2(line, at_m) + track.resistance_mps2(speed_mps)
        effort_mps2 = holding_mps2 + np.minimum(np.gradient(speed_mps**2 / 2, at_m), 0)
        lead_m = speed_mps * (SEGMENT_S + line.vehicle.response_s + course.swing_s / 4)
        demand = np.interp(at_m + lead_m, at_m, effort_mps2) / line.vehicle.braking_mps2
        lengths_m = np.vectorize(segment_length_m)(speed_mps, demand)
        drawing_up = at_m > self._draw_ups[0][leg]
        power_mps2 = holding_mps2 + np.where(drawing_up, -DRAW_UP_MPS2, self._gain_mps2(speed_mps))

        # Segments are counted back from the end of the wire. The one of irregular length is then
        # the first, where it only adds power.
        passed = np.cumsum((at_m[1] - at_m[0]) / lengths_m)
        bends_m = np.interp(np.arange(passed[-1], 1, -1)[::-1], passed, at_m)
        starts_m = np.insert(bends_m[:-1], 0, first_m)
        powers_mps2 = np.interp((starts_m + bends_m) / 2, at_m, power_mps2)
        return list(map(Segment, starts_m, bends_m, powers_mps2))

    @cached_property
    def legs(self) -> list[list[Segment]]:
        """The segments from just after one station until just before the next."""
        return [self._lay_leg(leg) for leg in range(len(self.course.stops_m))]

    @cached_property
    def signalling(self) -> Signalling:
        course = self.course
        curve_mps = self._curve_mps(course.at_m[1:], course.leg)
        from_m, entry_mps = (column[course.leg] for column in self._draw_ups)
        drawn_m = course.at_m[1:] - from_m
        # A hunting train may enter at the bottom of its swing, and then creeps for longer.
        entry_mps = self._mean_mps(entry_mps)
        drawing_mps = np.sqrt((entry_mps**2 - 2 * DRAW_UP_MPS2 * drawn_m).clip(CREEP_MPS**2))
        speed_mps = np.minimum(
            self._free_mps,
            np.append(0, np.where((drawn_m > 0) & self.cautious, drawing_mps, np.inf)),
        )

        # Where the programme rises, a train gains speed until the stop code acts.
        reach = range(0, math.ceil(self.top_mps * reacting_s(course)) + 4, 4)
        open_mps = np.max([np.roll(self._open_mps, -ahead) for ahead in reach], axis=0)
        reached_mps = np.minimum(open_mps, curve_mps) * (1 + 2 * _MARGIN) + 2 * _MARGIN_MPS
        edges = lay_blocks(course, fastest_mps(course, reached_mps))
        return Signalling(
            course=course,
            edges=edges,
            codes=np.full(len(edges), CODES),  # Any would do. The highest is heard soonest.
            speed_mps=speed_mps,
            approaches_m=np.full(len(course.stops_m), _REACH_M),
        )


def _fastest(course: Course, *, cautious: bool) -> MeanderPlan:
    for share in SPEED_SHARES:
        plan = MeanderPlan(course, share * course.line.service.cruise_kmh / 3.6, cautious)
        if plan.signalling.capacity:
            break
    return plan


def plan_meander(line: Line) -> MeanderPlan:
    """Returns the fastest plan that holds a train. Raises ``InputError`` if there is none."""
    course = Course(line)
    if (delay_s := line.vehicle.response_s + course.swing_s / 2) > _LONGEST_DELAY_S:
        cause = f"motor and brake act {delay_s:.2g} s late, and the timing pilot needs them within"
        remedy = "raise it, or shorten vehicle.response_s"
        raise refusal(line, "vehicle.jerk_mps3", f"{cause} {_LONGEST_DELAY_S} s: {remedy}")
    cautious = _fastest(course, cautious=True)
    if cautious.signalling.carries_service:
        return cautious
    bold = _fastest(course, cautious=False)
    return bold if bold.signalling.carries_service else cautious
