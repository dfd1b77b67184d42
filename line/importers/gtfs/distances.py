"""How far along its way each stop of a trip lies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...track import Floats

#: WGS 84, the datum of GTFS.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
#: A shape that passes further than this from a stop is not the shape of that trip.
_NEAR_M = 150
#: Between matches that are equally near, this prefers the one that spans less of the shape.
_DETOUR_COST = 1e-3
_UNITS_M = {"metres": 1.0, "kilometres": 1000.0, "feet": 0.3048, "miles": 1609.344}
#: The true length, over that of the shape and of straight lines. No two units fit one range.
_OVER_SHAPE, _OVER_STRAIGHT = (0.95, 1.08), (0.97, 1.55)


def in_space(degrees: ArrayLike) -> Floats:
    """Returns (latitude, longitude) pairs as x, y, z in metres, free of poles and date line."""
    latitude, longitude = np.radians(np.reshape(degrees, (-1, 2))).T
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across_m = radius_m * np.cos(latitude)
    up_m = radius_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([across_m * np.cos(longitude), across_m * np.sin(longitude), up_m])


def positions_m(stops: Floats, shape: Floats, stated: Sequence[float]) -> tuple[Floats, str]:
    """Returns each stop's distance from the first, and a sentence on how it was found.

    ``stated`` is shape_dist_traveled, with NaN for a blank. GTFS gives it no unit, so it counts
    only if some unit brings it close to what the coordinates say.
    """
    along_m = _along_shape(stops, shape)
    measured_m = _run_m(stops) if along_m is None else along_m
    low, high = _OVER_STRAIGHT if along_m is None else _OVER_SHAPE
    given = np.array(stated) - stated[0]
    if (np.diff(given) > 0).all():
        for unit, unit_m in _UNITS_M.items():
            if low * measured_m[-1] <= given[-1] * unit_m <= high * measured_m[-1]:
                how = f"Distances are from shape_dist_traveled, assumed to be in {unit}."
                return given * unit_m, how
    if along_m is not None:
        return along_m, "Distances are measured along the trip's shape."
    lack = "the trip's shape misses its stops" if len(shape) else "the trip has no shape"
    return measured_m, (
        f"Distances are assumed to be straight lines between stops, since {lack} "
        "and shape_dist_traveled is of no use. The real track is longer."
    )


def _run_m(points: Floats) -> Floats:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def _along_shape(stops: Floats, shape: Floats) -> Floats | None:
    """Matches the stops to the shape, in order and as near as can be, or fails.

    The nearest point alone will not do, since a ring passes its first stop twice.
    """
    if len(shape) < 2:
        return None
    if np.linalg.norm(shape[0] - shape[-1]) < _NEAR_M:
        shape = np.concatenate([shape, shape])  # A trip may start anywhere on a closed shape.
    starts, steps, run_m = shape[:-1], np.diff(shape, axis=0), _run_m(shape)
    lengths_m, segments = np.diff(run_m), np.arange(len(steps), dtype=np.int32)

    def feet(stop: Floats) -> tuple[Floats, Floats]:
        """The point of each segment that is nearest to a stop: how far along, and how far off."""
        share = np.clip(((stop - starts) * steps).sum(1) / np.maximum(lengths_m**2, 1e-9), 0, 1)
        off_m = np.linalg.norm(starts + share[:, None] * steps - stop, axis=1)
        return run_m[:-1] + share * lengths_m, np.where(off_m <= _NEAR_M, off_m, np.inf)

    # The least cost of a match that ends on each segment, and the segment before it.
    at_m, cost = feet(stops[0])
    cost = cost - _DETOUR_COST * at_m
    origins = []
    for stop in stops[1:]:
        before_m, (at_m, off_m) = at_m, feet(stop)
        best = np.maximum.accumulate(np.where(cost <= np.minimum.accumulate(cost), segments, 0))
        # Two stops may share a segment only if they lie on it in order.
        origin = np.where(before_m <= at_m, best, np.roll(best, 1))
        cost = cost[origin] + off_m
        if before_m[0] > at_m[0]:
            cost[0] = np.inf
        origins.append(origin)
    path = [int(np.argmin(cost + _DETOUR_COST * at_m))]
    if np.isinf(cost[path[0]]):
        return None
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    found_m = np.array([feet(stop)[0][at] for stop, at in zip(stops, path[::-1], strict=True)])
    return found_m - found_m[0]
