"""The speeds that the guarded vehicle keeps to after each mark, whatever its ghost does."""

from dataclasses import dataclass

import numpy as np

from .. import track
from ..track import Floats
from .driving import LIMIT_SLOWING, Driving
from .marks import Marks


@dataclass(frozen=True, eq=False)
class Ceilings:
    """One value per segment."""

    #: Above this speed the brake comes on. It covers the whole vehicle and the limits ahead.
    brake_mps: Floats
    #: The regulator aims no higher, which keeps it clear of the brake.
    hold_mps: Floats
    #: The effort that cancels slope and resistance: the regulator's open-loop term.
    bias_mps2: Floats


def find_ceilings(driving: Driving, marks: Marks) -> Ceilings:
    """Works out the ceilings of a line."""
    line, edges_m = driving.line, marks.edges_m
    stops = np.append(marks.stops, len(marks))
    legs = np.searchsorted(stops, range(len(marks)), "right")
    level_m = edges_m - marks.falls_m
    stopping_mps, _ = driving.comfort(level_m[stops[legs]] - level_m[:-1])
    run_m = edges_m[1:] - edges_m[stops[legs - 1]]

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
    brake_mps = slowing(brake_mps, 0.8 * driving.braking_mps2, 2 * driving.reaction_s)

    hold_mps = slowing(hold_mps, LIMIT_SLOWING * driving.braking_mps2, 3.2 * driving.holding_s)

    # The effort takes hold one response time later, and so that much further on.
    starting_mps = np.sqrt(2 * line.vehicle.acceleration_mps2 * run_m)
    speed_mps = np.minimum(hold_mps, np.minimum(stopping_mps, starting_mps))
    middle_m = (edges_m[:-1] + edges_m[1:]) / 2 + speed_mps * line.vehicle.response_s
    bias_mps2 = track.slope_mps2(line, middle_m) + track.resistance_mps2(speed_mps)
    return Ceilings(brake_mps, hold_mps, bias_mps2)
