"""Choosing the trips of a GTFS route that stand for the whole line.

The pattern that serves the most stations is the trunk. Patterns that go on from either end of it
are joined on, since some routes are run in sections with a change of train between them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .trips import Call, Trip

#: A ring is preferred to an open trip, such as a depot run, if it has this share of its stations.
_RING_SHARE = 0.75
#: A section that leaves a terminus at more than 120° to the way in is the way back.
_TURNS_BACK = math.cos(math.radians(120))


@dataclass(frozen=True)
class Section:
    """A part of the line, and the trips that make just its calls, in their own order."""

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

    def turned(self) -> "Section":
        return replace(self, backwards=not self.backwards)

    def onward_from(self, at: int) -> "Section":
        """What is left of it from one of ``calls`` on."""
        part = slice(len(self.calls) - at) if self.backwards else slice(at, None)
        return replace(self, trips=[Trip(trip.row, trip.calls[part]) for trip in self.trips])


def itinerary(trips: list[Trip]) -> list[Section]:
    """Returns the sections of the line in order. Each starts where the one before ends."""
    patterns = _patterns(trips)
    most = max(_stations(pattern) for pattern in patterns)
    sections = [max(patterns, key=lambda pattern: _rank(pattern, most))]
    for _end in ("far", "near"):
        while onward := list(_continuations(sections, patterns)):
            sections.append(max(onward, key=lambda it: (_stations(it), len(it.trips))))
        sections = [section.turned() for section in reversed(sections)]
    return sections


def _patterns(trips: list[Trip]) -> list[Section]:
    """Groups the trips by their calls, each cut to one lap."""
    patterns = defaultdict(list)
    for trip in trips:
        calls = trip.calls[: _one_lap(trip.calls)]
        patterns[tuple((call.station, call.serves) for call in calls)].append(Trip(trip.row, calls))
    return [Section(alike) for alike in patterns.values()]


def _one_lap(calls: list[Call]) -> int:
    """Returns how many calls are left of a trip once those that go round again are dropped."""
    path = [call.station for call in calls]
    for at in range(2, len(path)):
        if path[at] == path[0] and calls[at].serves and path[at:] == path[: len(path) - at]:
            return at + 1
    return len(path)


def _stations(section: Section) -> int:
    return len({call.station for call in section.calls if call.serves})


def _rank(pattern: Section, most: int) -> tuple[bool, int, bool, int]:
    """A ring wins, then more stations, then direction 0, then more trips."""
    stops, count = pattern.trips[0].stops, _stations(pattern)
    closed = stops[0].station == stops[-1].station
    is_ring = closed and count == len(stops) - 1 >= max(3, _RING_SHARE * most)
    outward = any(trip.row.code("direction_id") != 1 for trip in pattern.trips)
    return is_ring, count, outward, len(pattern.trips)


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
