"""Finding stops whose coordinates are wrong, from the other stops and the timetable."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median_low

import numpy as np

from ...track import Floats
from .trips import Call

#: Times are often whole minutes, so a run may have this much longer than they say.
_ROUNDING_S = 60
#: The time allowed for a leg if the trip has no times.
_UNTIMED_S = 600
#: A run is suspect at this many times the usual speed of the trip, or without times, at this many
#: times its usual distance between stops.
_TIMES_USUAL_SPEED, _TIMES_USUAL_LEG = 3, 20
#: Below this, a detour may be a bend of the way.
_LEAST_DETOUR_M = 1000
#: Up to this many consecutive stops can be found to share wrong coordinates, such as 0, 0.
_MOST_IN_A_ROW = 3


@dataclass(frozen=True)
class Progress:
    """A trip's progress in straight-line distances and times. Calls are identified by index."""

    calls: list[Call]
    #: No vehicle of the route's kind averages more between two stops.
    top_mps: float

    def apart_m(self, first: int, last: int) -> float:
        return math.dist(self.calls[first].platform.place, self.calls[last].platform.place)

    @cached_property
    def runs_s(self) -> Floats:
        """The time for each leg, and at least a second. Legs with no time share theirs evenly."""
        timed = [at for at, call in enumerate(self.calls) if call.leaves_s is not None]
        runs_s = np.ones(len(self.calls) - 1)
        if timed and (timed[0], timed[-1]) == (0, len(runs_s)):
            for first, last in pairwise(timed):
                runs_s[first:last] = (self.allowed_s(first, last) or 0) / (last - first)
        return np.maximum(runs_s, 1)

    def allowed_s(self, first: int, last: int) -> int | None:
        """The most time that the timetable allows from one call to a later one."""
        before = (call for call in self.calls[first::-1] if call.leaves_s is not None)
        after = (call for call in self.calls[last:] if call.leaves_s is not None)
        start, end = next(before, None), next(after, None)
        return start.seconds_to(end) if start and end else None

    @cached_property
    def _legs(self) -> list[tuple[float, int | None]]:
        """The distance from each call to the next, and the time allowed."""
        firsts = range(len(self.calls) - 1)
        return [(self.apart_m(at, at + 1), self.allowed_s(at, at + 1)) for at in firsts]

    def strays(self) -> set[int]:
        """Returns the intermediate calls that are too far off for the trip's times."""
        found: set[int] = set()
        for count in range(1, min(_MOST_IN_A_ROW, (len(self.calls) - 1) // 2) + 1):
            for first in range(1, len(self.calls) - count):
                before, after = first - 1, first + count
                if found.isdisjoint(range(before, after + 1)) and self._is_spike(before, after):
                    found.update(range(first, after))
        return found

    def _is_spike(self, before: int, after: int) -> bool:
        out_m, back_m = self.apart_m(before, before + 1), self.apart_m(after - 1, after)
        bypass_m, allowed_s = self.apart_m(before, after), self.allowed_s(before, after)
        if min(out_m, back_m) < max(_LEAST_DETOUR_M, bypass_m):
            return False
        if not (others := self._legs[:before] + self._legs[after:]):
            return self._too_fast(out_m + back_m, allowed_s) and bypass_m > 0
        return _out_of_reach(out_m + back_m, allowed_s, others)

    def is_impossible(self, first: int, last: int) -> bool:
        """Whether two calls are too far apart, both for this trip and for any of its kind."""
        apart_m, allowed_s = self.apart_m(first, last), self.allowed_s(first, last)
        others = self._legs[:first] + self._legs[last:]
        too_fast = self._too_fast(apart_m, allowed_s)
        return too_fast and bool(others) and _out_of_reach(apart_m, allowed_s, others)

    def _too_fast(self, distance_m: float, allowed_s: int | None) -> bool:
        time_s = _UNTIMED_S if allowed_s is None else allowed_s + _ROUNDING_S
        return distance_m > self.top_mps * time_s


def _out_of_reach(
    distance_m: float, allowed_s: int | None, legs: list[tuple[float, int | None]]
) -> bool:
    """Whether a run is far faster than these legs or, if there are no times, far longer."""
    speeds_mps = [leg_m / leg_s for leg_m, leg_s in legs if leg_s]
    if allowed_s is None or not speeds_mps:
        return distance_m > _TIMES_USUAL_LEG * median_low(leg_m for leg_m, _ in legs)
    return distance_m > _TIMES_USUAL_SPEED * median_low(speeds_mps) * (allowed_s + _ROUNDING_S)
