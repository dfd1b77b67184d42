"""Finds the climbs that are too steep for a typical vehicle's weakest motor.

A timetable that allowed for such a vehicle would be useless for every other, so a line with such a
climb is planned for ideal vehicles, and the plan says why.
"""

import math

import numpy as np

from .. import track
from ..checks import SPARE_TRACTION_MPS2
from ..conditions import CONDITIONS
from ..model import Line
from .driving import HOPPING_MPS, ROUNDING_MPS, Driving

_WEAKEST = CONDITIONS["typical"].motor[0]
#: A weak motor must keep half of the spare traction that the rated one must. With less, a start
#: takes minutes.
_SPARE_MPS2 = SPARE_TRACTION_MPS2 / 2
#: A timetable allows a weak motor at most this much more running time than the rated one, as a
#: share, for falling short of the speed limits on climbs.
_MOST_SAG_SHARE = 0.5


def too_steep_for_typical(driving: Driving) -> str | None:
    """Returns a sentence on the climb that a typical vehicle cannot manage, if there is one."""
    if not driving.line.gradients:
        return None
    if cause := _cannot_start(driving.line) or _cannot_keep_up(driving):
        return f"A typical vehicle, whose motor may give only {_WEAKEST:.0%}, {cause}"
    return None


def _steepest_under(line: Line, nose_m: float) -> str:
    """Returns the key of the steepest climb under a vehicle."""
    under = [
        at
        for at, each in enumerate(line.gradients)
        if (nose_m - each.from_m) % line.length_m <= each.to_m - each.from_m + line.vehicle.length_m
    ]
    return f"gradients[{max(under, key=lambda at: line.gradients[at].permille) + 1}]"


def _cannot_start(line: Line) -> str | None:
    # The pull on a vehicle is greatest with its nose or its tail at the end of a gradient.
    ends_m = np.array([(each.from_m, each.to_m) for each in line.gradients])
    noses_m = np.append(ends_m, ends_m + line.vehicle.length_m)
    pulls_mps2 = track.slope_mps2(line, noses_m)
    needed_mps2 = (float(pulls_mps2.max()) + track.ROLLING_MPS2 + _SPARE_MPS2) / _WEAKEST
    if line.vehicle.acceleration_mps2 >= needed_mps2:
        return None
    return (
        f"cannot climb {_steepest_under(line, noses_m[pulls_mps2.argmax()])} from rest. "
        f"It could with vehicle.acceleration_mps2 = {math.ceil(needed_mps2 * 100) / 100:g}"
    )


def _cannot_keep_up(driving: Driving) -> str | None:
    """A weak motor sags below a limit on a climb, because the regulator is proportional.

    The sag does not depend on the limit, so it can take nearly all of a low one.
    """
    line = driving.line
    edges_m = np.linspace(0, line.length_m, math.ceil(line.length_m) + 1)
    limit_mps = track.lowest_mps(line, track.posted(line), edges_m, line.vehicle.length_m)
    pull_mps2 = track.slope_mps2(line, edges_m[1:]).clip(0)
    _, held_mps = driving.kept_mps(
        np.minimum(limit_mps, line.vehicle.max_speed_kmh / 3.6), pull_mps2
    )
    sag_mps = (1 / _WEAKEST - 1) * pull_mps2 * driving.holding_s
    rated_mps, weak_mps = (
        np.clip(held_mps - ROUNDING_MPS - each, HOPPING_MPS, line.service.cruise_kmh / 3.6)
        for each in (0, sag_mps)
    )
    lost_s_per_m = 1 / weak_mps - 1 / rated_mps
    if lost_s_per_m.sum() <= _MOST_SAG_SHARE * (1 / rated_mps).sum():
        return None
    worst = lost_s_per_m.argmax()
    return (
        f"would creep up {_steepest_under(line, edges_m[worst + 1])} at "
        f"{3.6 * weak_mps[worst]:.1f} km/h. A higher speed limit there would help"
    )
