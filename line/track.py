"""What the track does to a vehicle whose nose is at a given place: slope, drag and limits."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .model import Line

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: A speed limit, as (from_m, to_m, speed_mps).
Zone = tuple[float, float, float]

GRAVITY_MPS2 = 9.81
#: Running resistance is ``ROLLING_MPS2 + DRAG_PER_S * speed``, typical of a light metro.
ROLLING_MPS2 = 0.015
DRAG_PER_S = 0.002
#: The coefficient a of ES 404397 on open track, under a posted limit and in works (46–48).
ZONE_FACTORS = (4 / 3, 1.0, 1 / 3)
WORKS_ZONE = 2


def pull_mps2(permille: float) -> float:
    """Returns the deceleration that a slope causes."""
    return GRAVITY_MPS2 * permille / 1000


def steepest_climb_mps2(line: Line) -> float:
    """Returns the deceleration that the steepest climb causes, or 0 if there is none."""
    return pull_mps2(max([0.0, *(gradient.permille for gradient in line.gradients)]))


def steepest_descent_mps2(line: Line) -> float:
    """Returns the acceleration that the steepest descent causes, or 0 if there is none."""
    return pull_mps2(max([0.0, *(-gradient.permille for gradient in line.gradients)]))


def resistance_mps2(speed_mps: ArrayLike) -> Floats:
    """Returns the deceleration of a vehicle that coasts on level track."""
    return ROLLING_MPS2 + DRAG_PER_S * np.asarray(speed_mps, dtype=float)


class _Stretches:
    """A line's gradients and limits as arrays. The planner asks for them again for every leg."""

    _last: ClassVar["_Stretches | None"] = None

    def __init__(self, line: Line) -> None:
        places, heights = [0.0], [0.0]
        for gradient in sorted(line.gradients, key=lambda gradient: gradient.from_m):
            rise = pull_mps2(gradient.permille) * (gradient.to_m - gradient.from_m)
            places += [gradient.from_m, gradient.to_m]
            heights += [heights[-1], heights[-1] + rise]
        self.line, self.places_m, self.heights = line, np.array(places), np.array(heights)
        self.limits = np.reshape(posted(line), (-1, 3))

    @classmethod
    def of(cls, line: Line) -> "_Stretches":
        """Caches the most recent line. An `lru_cache` would hash every stretch on each call."""
        if (found := cls._last) is None or found.line is not line:
            found = cls._last = cls(line)
        return found


def slope_mps2(line: Line, nose_m: ArrayLike) -> Floats:
    """Returns gravity's deceleration, which is the mean over the vehicle's length."""
    nose = np.asarray(nose_m, dtype=float)
    if not line.gradients:
        return np.zeros_like(nose)
    known = _Stretches.of(line)

    def height(at_m: Floats) -> Floats:
        laps = np.floor(at_m / line.length_m)
        within_m = at_m - laps * line.length_m
        return np.interp(within_m, known.places_m, known.heights) + laps * known.heights[-1]

    return (height(nose) - height(nose - line.vehicle.length_m)) / line.vehicle.length_m


def fall_m(line: Line, edges_m: Floats) -> Floats:
    """Returns the distance that descents add to a stop at the rated braking, up to each edge."""
    lengths_m = np.diff(edges_m)
    noses_m = (edges_m[:-1] + eighths / 8 * lengths_m for eighths in (1, 3, 5, 7))
    pull_mps2 = sum(np.maximum(-slope_mps2(line, each), 0) for each in noses_m) / 4
    return np.insert(np.cumsum(pull_mps2 * lengths_m), 0, 0) / line.vehicle.braking_mps2


def posted(line: Line) -> list[Zone]:
    """Returns the posted limits."""
    return [(limit.from_m, limit.to_m, limit.speed_kmh / 3.6) for limit in line.limits]


def posted_columns(line: Line) -> Floats:
    """Returns the same as three arrays: the starts, the ends and the speeds."""
    return _Stretches.of(line).limits.T


def works_mps(line: Line) -> float:
    """Returns the limit in any works zone."""
    return ZONE_FACTORS[WORKS_ZONE] * line.service.cruise_kmh / 3.6


def works(line: Line) -> list[Zone]:
    """Returns the works zones."""
    return [(zone.from_m, zone.to_m, works_mps(line)) for zone in line.works]


def lowest_mps(line: Line, zones: list[Zone] | Floats, edges_m: Floats, tail_m: float) -> Floats:
    """Returns the lowest speed of ``zones`` that holds anywhere between neighbouring ``edges_m``.

    The edges rise, and may run into the laps before and after. Each zone reaches ``tail_m`` past
    its end. Where none holds, the speed is infinite.
    """
    lowest = np.full(len(edges_m) - 1, np.inf)
    from_m, to_m, speeds_mps = np.reshape(zones, (-1, 3)).T
    first_lap, last_lap = np.floor(np.array([edges_m[0] - tail_m, edges_m[-1]]) / line.length_m)
    # One lap more, since a zone may start before 0.
    for lap_m in np.arange(first_lap, last_lap + 2) * line.length_m:
        firsts = np.maximum(np.searchsorted(edges_m, lap_m + from_m) - 1, 0)
        ends = np.searchsorted(edges_m, lap_m + to_m + tail_m, side="right")
        for at in np.flatnonzero(firsts < np.minimum(ends, len(lowest))):
            inside = lowest[firsts[at] : ends[at]]
            np.minimum(inside, speeds_mps[at], out=inside)
    return lowest


def slowing_for(speed_mps: Floats, at_m: Floats, rate_mps2: float) -> Floats:
    """Lowers ``speed_mps`` so that each speed can be reached by slowing at ``rate_mps2``."""
    energy = speed_mps**2 + 2 * rate_mps2 * at_m
    return np.sqrt(np.maximum(np.minimum.accumulate(energy[::-1])[::-1] - 2 * rate_mps2 * at_m, 0))
