"""Choosing the trips of a GTFS route that stand for the whole line.

Only the regular service counts. Of its patterns, the one whose stations see the most calls is the
trunk. Patterns that go on from either end of it are joined on, since some routes are run in
sections with a change of train between them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .trips import Call, Trip

#: A ring is preferred to an open trip, such as a depot run, if it has this share of its stations.
_RING_SHARE = 0.75
#: A pattern is regular if it runs on at least this share as many days as the commonest one.
_REGULAR_SHARE = 0.1
#: A section that leaves a terminus at more than 120° to the way in is the way back.
_TURNS_BACK = math.cos(math.radians(120))


@dataclass(frozen=True)
class Section:
    """A part of the line, and the trips that make exactly its calls."""

    trips: list[Trip]
    #: Whether those trips run against the line.
    backwards: bool = False

    @property
    def trip(self) -> Trip:
        """A trip with the commonest shape, and with distances if any has them."""
        shapes = Counter(trip.row["shape_id"] for trip in self.trips if trip.row["shape_id"])
        return max(
            self.trips,
            key=lambda trip: (
                shapes[trip.row["shape_id"]],
                sum(bool(call.row["shape_dist_traveled"]) for call in trip.calls),
            ),
        )

    @property
    def calls(self) -> list[Call]:
        """The calls of any of its trips, in the line's order."""
        calls = self.trips[0].calls
        return calls[::-1] if self.backwards else calls

    @property
    def runs(self) -> int:
        return sum(trip.runs for trip in self.trips)

    @property
    def days(self) -> int:
        """The days of each service that has one of its trips, added up."""
        return sum({trip.row["service_id"]: trip.days for trip in self.trips}.values())

    @property
    def stations(self) -> set[str]:
        return {call.station for call in self.calls if call.serves}

    def turned(self) -> "Section":
        return replace(self, backwards=not self.backwards)

    def onward_from(self, at: int) -> "Section":
        """Returns the part of the section from the call at index ``at`` onwards."""
        part = slice(len(self.calls) - at) if self.backwards else slice(at, None)
        return replace(self, trips=[replace(trip, calls=trip.calls[part]) for trip in self.trips])


def itinerary(trips: list[Trip]) -> list[Section]:
    """Returns the sections of the line in order. Each starts where the one before ends."""
    patterns = _patterns(trips)
    commonest = max(patterns, key=lambda pattern: pattern.runs)
    patterns = [each for each in patterns if each.days >= _REGULAR_SHARE * commonest.days]
    calls_at: Counter[str] = Counter()
    for pattern in patterns:
        calls_at.update(dict.fromkeys(pattern.stations, pattern.runs))
    most = max(len(pattern.stations) for pattern in patterns)
    sections = [max(patterns, key=lambda pattern: _rank(pattern, most, calls_at))]
    for _end in ("far", "near"):
        while onward := list(_continuations(sections, patterns)):
            sections.append(max(onward, key=lambda it: (len(it.stations), len(it.trips))))
        sections = [section.turned() for section in reversed(sections)]
    return sections


def turns_back(sections: list[Section], trips: list[Trip]) -> bool:
    """Whether trips run back from the line's last station to its first, and none goes directly."""
    ends = sections[-1].calls[-1].station, sections[0].calls[0].station
    paths = [[call.station for call in trip.stops] for trip in trips]
    direct = any(set(leg) == set(ends) for path in paths for leg in pairwise(path))
    return not direct and any((path[0], path[-1]) == ends for path in paths)


def _patterns(trips: list[Trip]) -> list[Section]:
    """Groups the trips by their calls, each cut to one lap."""
    patterns = defaultdict(list)
    for trip in trips:
        calls = trip.calls[: _one_lap(trip.calls)]
        patterns[tuple((call.station, call.serves) for call in calls)].append(
            replace(trip, calls=calls)
        )
    return [Section(alike) for alike in patterns.values()]


def _one_lap(calls: list[Call]) -> int:
    """Returns the number of calls in a trip's first lap. An open trip keeps all of its calls."""
    path = [call.station for call in calls]
    for at in range(2, len(path)):
        if path[at] == path[0] and calls[at].serves and path[at:] == path[: len(path) - at]:
            return at + 1
    return len(path)


def _rank(pattern: Section, most: int, calls_at: Counter[str]) -> tuple[bool, int, bool, int]:
    """Ranks a pattern: a ring first, then by calls at its stations, direction 0, and trips."""
    stops, count = pattern.trips[0].stops, len(pattern.stations)
    closed = stops[0].station == stops[-1].station
    is_ring = closed and count == len(stops) - 1 >= max(3, _RING_SHARE * most)
    outward = any(trip.row.code("direction_id") != 1 for trip in pattern.trips)
    return is_ring, sum(calls_at[at] for at in pattern.stations), outward, len(pattern.trips)


def _continuations(sections: list[Section], patterns: list[Section]) -> Iterator[Section]:
    """Yields the parts of patterns that lead from the end of a line to stations that it lacks."""
    start, end = sections[0].calls[0], sections[-1].calls[-1]
    known = {call.station for section in sections for call in section.calls}
    if start.station == end.station:
        return
    for pattern in (*patterns, *map(Section.turned, patterns)):
        path = [call.station for call in pattern.calls]
        if end.station not in path[:-1]:
            continue
        at = path.index(end.station)
        onward = pattern.onward_from(at)
        if path[-1] == start.station:
            new, fits = path[at + 1 : -1], _same_way_round(sections[-1], onward)
        else:
            new, fits = path[at + 1 :], _leads_away(start, sections[-1].calls[-2], onward.calls)
        if fits and new and onward.calls[0].serves and known.isdisjoint(new):
            yield onward


def _leads_away(start: Call, last_but_one: Call, onward: list[Call]) -> bool:
    """Whether calls go on from a terminus, and are not the way back under other names."""
    end = onward[0].platform.place
    way_in, way_on = end - last_but_one.platform.place, onward[1].platform.place - end
    turns_back = way_in @ way_on < _TURNS_BACK * np.linalg.norm(way_in) * np.linalg.norm(way_on)
    home = start.platform.place
    comes_home = math.dist(onward[-1].platform.place, home) < math.dist(end, home) / 2
    return not (turns_back or comes_home)


def _same_way_round(one: Section, other: Section) -> bool:
    """Whether the feed gives two sections one direction, as it would the halves of a ring."""
    ways = {(it.trips[0].row.code("direction_id"), it.backwards) for it in (one, other)}
    return len(ways) == 1 and one.trips[0].row.code("direction_id") is not None
