"""Whether the weakest motor of some conditions can start a vehicle everywhere on a line."""

import math

import numpy as np

from .. import track
from ..checks import SPARE_TRACTION_MPS2
from ..conditions import CONDITIONS
from ..model import Line

#: A weak motor must keep half of the spare that the rated one must. With less, a start takes
#: minutes, and a timetable that allowed for it would be useless for every other vehicle.
_SPARE_MPS2 = SPARE_TRACTION_MPS2 / 2


def too_steep_for_typical(line: Line) -> str | None:
    """Returns a sentence on the steepest climb, if a typical vehicle cannot start on it."""
    if not line.gradients:
        return None
    body_m = line.vehicle.length_m
    # The pull on a vehicle is greatest with its nose or its tail at the end of a gradient.
    ends_m = np.array([(each.from_m, each.to_m) for each in line.gradients])
    noses_m = np.append(ends_m, ends_m + body_m)
    pulls_mps2 = track.slope_mps2(line, noses_m)
    weakest = CONDITIONS["typical"].motor[0]
    needed_mps2 = (float(pulls_mps2.max()) + track.ROLLING_MPS2 + _SPARE_MPS2) / weakest
    if line.vehicle.acceleration_mps2 >= needed_mps2:
        return None
    past_start_m = (noses_m[pulls_mps2.argmax()] - ends_m[:, 0]) % line.length_m
    under = np.flatnonzero(past_start_m <= ends_m[:, 1] - ends_m[:, 0] + body_m)
    steepest = max(under, key=lambda at: line.gradients[at].permille)
    return (
        f"A typical vehicle, whose motor may give only {weakest:.0%}, cannot climb "
        f"gradients[{steepest + 1}] from rest. It could with vehicle.acceleration_mps2 = "
        f"{math.ceil(needed_mps2 * 100) / 100:g}"
    )
