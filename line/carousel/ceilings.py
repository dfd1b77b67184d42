"""The speeds that the guarded vehicle keeps to after each mark, whatever its ghost does."""

from dataclasses import dataclass

import numpy as np

from .. import track
from ..track import Flags, Floats
from .driving import LIMIT_SLOWING, TACHOMETER_LAG_S, Driving
from .marks import Marks
from .works import WorksCurve

#: The regulator needs this many of its time constants to settle at a new speed.
_SETTLINGS = 3.2
#: The slope is sampled at this many places in each segment, and as many before it.
_SLOPE_SAMPLES = 8
#: A surge takes at most this share off the speed to hold. The regulator's effort is in proportion
#: to that speed, and a vehicle that has stopped there must be able to start again.
_MOST_SURGE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Ceilings:
    """Each array has one value for each segment."""

    #: Above this speed the brake comes on. It covers the whole vehicle and the limits ahead.
    brake_mps: Floats
    #: The regulator aims no higher, which keeps it clear of the brake.
    hold_mps: Floats
    #: The effort that cancels slope and resistance: the regulator's open-loop term.
    bias_mps2: Floats
    #: What both speeds are lowered by for a sudden fall in slope. On most lines it is all 0.
    lowered_mps: Floats
    #: The segments in which the slope falls too suddenly for that to be enough.
    may_exceed: Flags


def _surge_mps(driving: Driving, edges_m: Floats, speed_mps: Floats) -> Floats:
    """Returns the speed that a sudden fall in slope can add in each segment.

    The slope falls at the top of a climb or of a descent. The regulator knows one slope for each
    segment, and the drive follows that at limited jerk. The part of the fall that it has not
    followed accelerates the vehicle, until the tachometer has shown it and the brake has built up.
    """
    vehicle = driving.line.vehicle
    from_m = edges_m[:-1] - driving.release_s * speed_mps
    before_m = np.linspace(from_m, edges_m[:-1], _SLOPE_SAMPLES, endpoint=False)
    at_m = np.vstack([before_m, np.linspace(edges_m[:-1], edges_m[1:], _SLOPE_SAMPLES)])
    slopes_mps2 = track.slope_mps2(driving.line, at_m)
    followed_mps2 = vehicle.jerk_mps3 * (edges_m[:-1] - at_m).clip(0) / speed_mps
    fall_mps2, missed_mps2 = (
        (np.maximum.accumulate(slopes_mps2 - each) - slopes_mps2)[_SLOPE_SAMPLES:].max(axis=0)
        for each in (0, followed_mps2)
    )
    acting_s = TACHOMETER_LAG_S + vehicle.response_s + fall_mps2 / (2 * vehicle.jerk_mps3)
    return missed_mps2 * acting_s


def _prolonged(values: Floats, edges_m: Floats, lengths_m: Floats) -> Floats:
    """Raises the segments within ``lengths_m`` after each segment to that segment's value."""
    raised, ends = values.copy(), np.searchsorted(edges_m, edges_m[1:] + lengths_m)
    for at in np.flatnonzero(values):
        np.maximum(raised[at : ends[at]], values[at], out=raised[at : ends[at]])
    return raised


def find_ceilings(driving: Driving, marks: Marks, *, surges: bool = True) -> Ceilings:
    """Works out the ceilings of a line. Without ``surges``, sudden falls in slope are ignored."""
    line, edges_m = driving.line, marks.edges_m
    stops = np.append(marks.stops, len(marks))
    legs = np.searchsorted(stops, range(len(marks)), "right")
    level_m = edges_m - marks.falls_m
    stopping_mps, _ = driving.comfort(level_m[stops[legs]] - level_m[:-1])
    run_m = edges_m[1:] - edges_m[stops[legs - 1]]
    starting_mps = np.sqrt(2 * line.vehicle.acceleration_mps2 * run_m)
    reachable_mps = np.minimum(stopping_mps, starting_mps)
    settling_s = _SETTLINGS * driving.holding_s

    def slowing(speed_mps: Floats, rate_mps2: float, early_s: float) -> Floats:
        """Reaches each speed ``early_s`` before its segment, unless a stop comes between."""
        reached = np.searchsorted(edges_m, edges_m[:-1] - early_s * speed_mps, "right") - 1
        lowest = speed_mps.copy()
        for end in np.flatnonzero(speed_mps < np.roll(speed_mps, 1)):
            before = lowest[max(stops[legs[end] - 1], reached[end]) : end]
            np.minimum(before, speed_mps[end], out=before)
        pieces = zip(np.split(lowest, stops[1:-1]), np.split(level_m[1:], stops[1:-1]), strict=True)
        return np.concatenate([track.slowing_for(*piece, rate_mps2) for piece in pieces])

    top_mps = line.vehicle.max_speed_kmh / 3.6
    limit_mps = track.lowest_mps(line, track.posted(line), edges_m, line.vehicle.length_m)
    slope_mps2 = track.slope_mps2(line, edges_m[1:])
    brake_mps, hold_mps = driving.kept_mps(np.minimum(limit_mps, top_mps), slope_mps2)

    # Where a surge would take the vehicle past the brake's speed, both speeds are lowered by the
    # excess, and stay so until the regulator has settled.
    speed_mps = np.minimum(hold_mps, reachable_mps)
    excess_mps = speed_mps + _surge_mps(driving, edges_m, speed_mps) - brake_mps
    excess_mps = excess_mps.clip(0) * (surges and driving.guarded)
    most_mps = _MOST_SURGE_SHARE * hold_mps
    lowered_mps = np.minimum(_prolonged(excess_mps, edges_m, settling_s * speed_mps), most_mps)

    may_exceed = excess_mps > most_mps
    if driving.guarded and line.works:  # No table knows of works, so nothing is lowered for them.
        works_brake_mps, works_hold_mps = WorksCurve(driving).end_mps
        in_works = track.lowest_mps(line, track.works(line), edges_m, line.vehicle.length_m)
        surge_mps = _surge_mps(driving, edges_m, np.minimum(speed_mps, works_hold_mps))
        may_exceed |= np.isfinite(in_works) & (works_hold_mps + surge_mps > works_brake_mps)

    brake_mps = slowing(brake_mps - lowered_mps, 0.8 * driving.braking_mps2, 2 * driving.reaction_s)
    hold_mps = slowing(hold_mps - lowered_mps, LIMIT_SLOWING * driving.braking_mps2, settling_s)

    # The effort takes hold one response time later, and so that much further on.
    speed_mps = np.minimum(hold_mps, reachable_mps)
    middle_m = (edges_m[:-1] + edges_m[1:]) / 2 + speed_mps * line.vehicle.response_s
    slope_mps2 = track.slope_mps2(line, middle_m)
    # Braking for a descent that it has not reached would keep a vehicle at its platform for good.
    standing_mps2 = track.slope_mps2(line, [station.position_m for station in line.stations])
    slope_mps2[marks.stops] = np.maximum(slope_mps2[marks.stops], standing_mps2)
    bias_mps2 = slope_mps2 + track.resistance_mps2(speed_mps)
    return Ceilings(brake_mps, hold_mps, bias_mps2, lowered_mps, may_exceed)
