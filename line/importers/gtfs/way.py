"""Laying a trip on its shape or on straight lines, and placing the stops that do not fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...checks import MIN_STATION_SPACING_M
from ...track import Floats
from .shapes import NEAR_M, Shape, fit, straight_m
from .strays import Progress

#: A stop this close to its shape is assumed to belong at the nearest point of the shape.
_ABREAST_M = 500


class Move(NamedTuple):
    """What is wrong with the coordinates of a call, and how it is placed instead."""

    fault: str
    how: str


@dataclass(frozen=True, eq=False)
class Way:
    """The path of a trip. Calls are identified by index. Make one with ``lay_way``."""

    progress: Progress
    #: `None` if the trip has no shape that fits its stops.
    shape: Shape | None
    #: The distance of each call along the path, or NaN if its coordinates are unusable.
    along_m: Floats

    @cached_property
    def sound(self) -> list[int]:
        """The calls whose coordinates are usable. There are at least two."""
        return [int(at) for at in np.flatnonzero(~np.isnan(self.along_m))]

    def legs(self) -> tuple[Floats, dict[int, Move]]:
        """Returns the length of each leg, NaN if it is impossible, and the calls that are moved."""
        legs_m, hows = np.diff(self.along_m), {}
        for first, last in pairwise(self.sound):
            if not self.shape and self.progress.is_impossible(first, last):
                legs_m[first:last] = np.nan
            elif last - first > 1:
                legs_m[first:last], how = self._between(first, last)
                hows.update(dict.fromkeys(range(first + 1, last), how))
        first, last = self.sound[0], self.sound[-1]
        if self.shape and (before := range(first - 1, -1, -1)):
            legs_m[first - 1 :: -1], how = self._beyond(self.shape, first, before)
            hows.update(dict.fromkeys(before, how))
        if self.shape and (after := range(last + 1, len(self.along_m))):
            legs_m[last:], how = self._beyond(self.shape, last, after)
            hows.update(dict.fromkeys(after, how))
        return legs_m, {at: Move(self._fault(at), how) for at, how in hows.items()}

    def _nearest(self, at: int, from_m: float = 0, to_m: float = math.inf) -> tuple[float, float]:
        """The shape's nearest pass of a call in a stretch: how far along it is, and how far off."""
        place = self.progress.calls[at].platform.place
        passes = zip(*self.shape.passes(place), strict=True) if self.shape else ()
        within = (each for each in passes if from_m <= each[0] <= to_m)
        return min(within, key=lambda each: each[1], default=(math.nan, math.inf))

    def _fault(self, at: int) -> str:
        if not self.shape:
            apart_m = min(self.progress.apart_m(at, other) for other in self.sound)
            return f"is out of the trip's reach, {spoken(apart_m)} from its other stops"
        if (off_m := self._nearest(at)[1]) <= NEAR_M:
            return "is out of order along the trip's shape"
        return f"lies {spoken(off_m)} off the trip's shape"

    def _between(self, first: int, last: int) -> tuple[Floats, str]:
        """Returns the legs between two sound calls, and how the calls on the way are placed."""
        from_m, to_m = self.along_m[[first, last]]
        passes = [self._nearest(at, from_m, to_m) for at in range(first + 1, last)]
        legs_m = np.diff([from_m, *(at_m for at_m, _ in passes), to_m])
        abreast = all(off_m <= _ABREAST_M for _, off_m in passes)
        if abreast and (legs_m >= MIN_STATION_SPACING_M).all():
            return legs_m, "at the nearest point of it"
        runs_s = self.progress.runs_s[first:last]
        return (to_m - from_m) * runs_s / runs_s.sum(), "between its neighbours by its times"

    def _beyond(self, shape: Shape, sound: int, outer: range) -> tuple[Floats, str]:
        """Returns the legs from the outermost sound call to a terminus, and how they are laid."""
        sound_m = float(self.along_m[sound])
        edge_m = sound_m if shape.lap_m else shape.length_m if outer.step > 0 else 0
        firsts = [min(ends) for ends in pairwise([sound, *outer])]
        legs_m = np.array([self._straight_m(first) for first in firsts])
        at_m, off_m = self._nearest(outer[0], *sorted((sound_m, edge_m)))
        if math.isfinite(off_m) and math.isfinite(legs_m[0]):
            legs_m[0] = abs(at_m - sound_m) + off_m

        # A terminus far from the shape may be misplaced, or the shape may stop short of it. The
        # time that the trip takes tells which.
        rest_m, runs_s = abs(edge_m - sound_m), self.progress.runs_s[firsts]
        if off_m > _ABREAST_M and rest_m >= MIN_STATION_SPACING_M * len(outer):
            expected_m = self._pace_mps() * runs_s.sum()
            if not abs(legs_m.sum() - expected_m) < abs(rest_m - expected_m):
                return rest_m * runs_s / runs_s.sum(), "on the rest of the shape"
        return legs_m, "by a straight line from there"

    def _straight_m(self, first: int) -> float:
        impossible = self.progress.is_impossible(first, first + 1)
        return math.nan if impossible else self.progress.apart_m(first, first + 1)

    def _pace_mps(self) -> float:
        first, last = self.sound[0], self.sound[-1]
        return (self.along_m[last] - self.along_m[first]) / self.progress.runs_s[first:last].sum()


def lay_way(progress: Progress, shape: Shape | None) -> Way:
    """Lays a trip on its shape if most of its calls are on that, or else on straight lines."""
    places = np.array([call.platform.place for call in progress.calls])
    if fitted := shape and fit(shape, places):
        return Way(progress, *fitted)
    along_m = np.full(len(places), np.nan)
    sound = sorted(set(range(len(places))) - progress.strays())
    along_m[sound] = np.append(0, np.cumsum(straight_m(places[sound])))
    return Way(progress, None, along_m)


def spoken(distance_m: float) -> str:
    """Formats a distance for a message."""
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:,.1f} km"
