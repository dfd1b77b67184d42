"""Choosing the trips of a GTFS route that stand for the whole line."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from .feed import Feed
from .table import Row

#: A ring is preferred to an open trip, such as a depot run, if it has this share of its stations.
_RING_SHARE = 0.75


@dataclass(frozen=True)
class Trip:
    """A row of trips.txt with its rows of stop_times.txt, from the first stop to the last."""

    row: Row
    calls: list[Row]


def serves(call: Row) -> bool:
    """Whether passengers may get on or off. Other calls are only points on the way."""
    return not (call.code("pickup_type") == call.code("drop_off_type") == 1)


def read_trips(feed: Feed, route_id: str) -> list[Trip]:
    """Returns the trips of a route that stop at least twice."""
    rows = {
        row["trip_id"]: row for row in feed.rows("trips.txt", ["route_id", "trip_id"], [route_id])
    }
    calls = defaultdict(list)
    for call in feed.rows("stop_times.txt", ["trip_id", "stop_id", "stop_sequence"], rows):
        if call["stop_id"]:  # A call on demand names an area instead.
            calls[call["trip_id"]].append((call.whole("stop_sequence"), call))
    trips = []
    for trip_id, numbered in sorted(calls.items()):
        numbered.sort(key=lambda pair: pair[0])
        ordered = [numbered[0][1]]
        for (before, other), (sequence, call) in pairwise(numbered):
            if sequence != before:
                ordered.append(call)
            elif call["stop_id"] != other["stop_id"]:
                cause = f"line {other.line} has {sequence} too. Number each stop of a trip once"
                raise call.refusal("stop_sequence", cause)
        served = [at for at, call in enumerate(ordered) if serves(call)]
        if len(served) > 1:
            trips.append(Trip(rows[trip_id], ordered[served[0] : served[-1] + 1]))
    return trips


def full_trips(trips: list[Trip], stations: Mapping[str, str]) -> tuple[list[Trip], bool]:
    """Returns the trips of the fullest pattern, cut to one lap, and whether it is a ring.

    ``stations`` gives the station of each stop_id. Ties go to direction 0, then to more trips.
    """
    patterns = defaultdict(list)
    for trip in trips:
        path = [stations[call["stop_id"]] for call in trip.calls]
        calls = trip.calls[: _one_lap(path)]
        pattern = tuple((at, serves(call)) for at, call in zip(path, calls, strict=False))
        patterns[pattern].append(Trip(trip.row, calls))
    served = {pattern: [at for at, stops in pattern if stops] for pattern in patterns}
    most = max(len(set(path)) for path in served.values())

    def rank(pattern: tuple[tuple[str, bool], ...]) -> tuple[bool, int, bool, int]:
        path, count = served[pattern], len(set(served[pattern]))
        is_ring = path[0] == path[-1] and count == len(path) - 1 >= max(3, _RING_SHARE * most)
        outward = any(trip.row.code("direction_id") != 1 for trip in patterns[pattern])
        return is_ring, count, outward, len(patterns[pattern])

    best = max(patterns, key=rank)
    return patterns[best], best[0][0] == best[-1][0]


def _one_lap(path: list[str]) -> int:
    """Returns how many calls are left of a trip once those that go round again are dropped."""
    for at in range(2, len(path)):
        if path[at] == path[0] and path[at:] == path[: len(path) - at]:
            return at + 1
    return len(path)
