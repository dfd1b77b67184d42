"""Shapes, and where on one the stops of a trip lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...track import Floats
from .feed import Feed
from .table import Row

MAX_SHAPE_POINTS = 100_000
#: A stop further than this from a shape is not on it.
NEAR_M = 150
#: WGS 84, the datum of GTFS.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
#: The cost of a match is the sum of its stops' distances from the shape. Each matched stop earns a
#: reward that outweighs that sum. A small cost for the length spanned prevents a needless extra lap
#: of a ring.
_STOP_REWARD, _SPAN_COST = 1e6, 1e-3
#: A shape may pass a stop many times. Only the nearest pass in each stretch of this length counts.
_PASS_M, _MOST_PASSES = 20, 16


def places(rows: Sequence[Row], prefix: str) -> Floats:
    """Converts latitudes and longitudes to x, y, z in metres, which also works at the date line."""
    degrees = [
        (row.number(f"{prefix}_lat", -90, 90), row.number(f"{prefix}_lon", -180, 180))
        for row in rows
    ]
    latitude, longitude = np.radians(np.reshape(degrees, (-1, 2))).T
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across_m = radius_m * np.cos(latitude)
    up_m = radius_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([across_m * np.cos(longitude), across_m * np.sin(longitude), up_m])


def straight_m(points: Floats) -> Floats:
    """Returns the distance from each point to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def closes(gap_m: float, length_m: float) -> bool:
    """Whether the gap between the ends of a path is small enough for it to be a ring."""
    return gap_m < min(NEAR_M, length_m / 10)


@dataclass(frozen=True, eq=False)
class Shape:
    """A path through at least two points, none the same as the one before."""

    points: Floats
    #: Whether ``points`` are those of the feed in reverse.
    backwards: bool = False

    @cached_property
    def _run_m(self) -> Floats:
        return np.append(0, np.cumsum(straight_m(self.points)))

    @cached_property
    def lap_m(self) -> float | None:
        """The way round, if the shape ends where it starts."""
        gap_m = math.dist(self.points[0], self.points[-1])
        return self.length_m + gap_m if closes(gap_m, self.length_m) else None

    @property
    def length_m(self) -> float:
        return float(self._run_m[-1])

    def passes(self, place: Floats) -> tuple[Floats, Floats]:
        """Returns each closest approach to a place: the distance along the shape, and that from it.

        A closed shape is followed twice round, since a trip may start anywhere on it.
        """
        starts, steps = self.points[:-1], np.diff(self.points, axis=0)
        lengths_m = np.diff(self._run_m)
        share = np.clip(((place - starts) * steps).sum(1) / lengths_m**2, 0, 1)
        # A segment's end is only a nearest point if the segment that meets it there agrees.
        nearing_before, leaving_after = np.append(1, share[:-1]) == 1, np.append(share[1:], 0) == 0
        nearest = ((share > 0) | nearing_before) & ((share < 1) | leaving_after)
        along_m = (self._run_m[:-1] + share * lengths_m)[nearest]
        off_m = np.linalg.norm(starts + share[:, None] * steps - place, axis=1)[nearest]
        by_nearness = np.argsort(off_m, kind="stable")
        _, firsts = np.unique(along_m[by_nearness] // _PASS_M, return_index=True)
        kept = by_nearness[np.sort(firsts)[:_MOST_PASSES]]
        if self.lap_m is None:
            return along_m[kept], off_m[kept]
        return np.append(along_m[kept], along_m[kept] + self.lap_m), np.tile(off_m[kept], 2)

    def match(self, stops: Floats) -> Floats:
        """Returns how far along each stop lies, with NaN for one that is off it or out of order.

        It matches as many stops as possible, in order and within one lap, each as closely as
        possible. Taking the nearest point for each stop would fail on a shape that doubles back.
        """
        passes = [
            (stop, at_m, off_m)
            for stop, place in enumerate(stops)
            for at_m, off_m in zip(*self.passes(place), strict=True)
            if off_m <= NEAR_M
        ]
        found_m = np.full(len(stops), np.nan)
        if not passes:
            return found_m
        stop, at_m, off_m = np.array(passes).T
        # For the best match that ends with each pass: its cost, its start and the pass before.
        cost, start_m, before = off_m - _STOP_REWARD, at_m.copy(), np.full(len(passes), -1)
        longest_m = (self.lap_m or math.inf) + NEAR_M
        for last in range(len(passes)):
            fits = (stop < stop[last]) & (at_m <= at_m[last]) & (at_m[last] - start_m <= longest_m)
            if fits.any():
                costs = np.where(fits, cost + _SPAN_COST * (at_m[last] - at_m), np.inf)
                before[last] = best = np.argmin(costs)
                cost[last], start_m[last] = cost[last] + costs[best], start_m[best]
        last = int(np.argmin(cost))
        while last >= 0:
            found_m[int(stop[last])], last = at_m[last], before[last]
        return found_m


def read_shape(feed: Feed, shape_id: str) -> Shape | None:
    """Returns a shape, if the feed has it and it goes anywhere."""
    columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
    rows = feed.optional_rows("shapes.txt", columns, [shape_id] if shape_id else [])
    if len(rows) > MAX_SHAPE_POINTS:
        raise rows[0].refusal("shape_id", f"a shape may have at most {MAX_SHAPE_POINTS:,} points")
    points = places(sorted(rows, key=lambda row: row.whole("shape_pt_sequence")), "shape_pt")
    moves = straight_m(points) > 0.001
    return Shape(points[np.append(True, moves)]) if moves.any() else None


def fit(shape: Shape, stops: Floats) -> tuple[Shape, Floats] | None:
    """Returns the shape, turned if need be, and its ``match``; or nothing if most stops are off."""
    ways = [(way, way.match(stops)) for way in (shape, Shape(shape.points[::-1], backwards=True))]
    way, along_m = min(ways, key=lambda pair: np.isnan(pair[1]).sum())
    return (way, along_m) if np.isnan(along_m).sum() < len(stops) / 2 else None
