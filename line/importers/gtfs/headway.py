"""The headway of a GTFS route: that of all its trips in one direction, on its busiest day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .days import service_days
from .feed import Feed
from .table import DAY_S, Row
from .trips import Call, Trip

_SERVICES_IN_A_REMARK = 10


@dataclass(frozen=True)
class _Departures:
    """When one trip leaves one station: once, or in each window of frequencies.txt."""

    service: str
    #: The times at which the trip starts, and how long it then takes to leave this station.
    starts_s: list[range]
    after_s: int

    def __len__(self) -> int:
        return sum(map(len, self.starts_s))


def find_headway(
    feed: Feed, trips: list[Trip], line: list[Call], *, is_ring: bool
) -> tuple[float | None, list[str]]:
    """Returns the headway in the direction of ``line``, and remarks on how it was found."""
    boards = _boards(feed, trips, line, is_ring)
    counts: list[Counter[str]] = [Counter() for _ in boards]
    for (_, departures), by_service in zip(boards, counts, strict=True):
        for each in departures:
            by_service[each.service] += len(each)
    services = {service for by_service in counts for service in by_service}
    days = service_days(feed, services)
    remarks = []
    if idle := sorted(services.difference(*days)):
        listed = ", ".join(f"{service!r:.40}" for service in idle[:_SERVICES_IN_A_REMARK])
        more = ", …" * (len(idle) > _SERVICES_IN_A_REMARK)
        remarks.append(f"Services that the calendars give no day do not count: {listed}{more}.")
    # Of equals, the earliest day and the first station along the line win.
    count, day, (call, departures) = max(
        (
            (sum(by_service[service] for service in day), day, board)
            for day in days
            for board, by_service in zip(boards, counts, strict=True)
        ),
        key=lambda choice: choice[0],
        default=(0, frozenset(), (line[0], [])),
    )
    departures = [each for each in departures if each.service in day]
    found = {
        "the median gap between": _median_gap_s(departures),
        "the peak of frequencies.txt among": _peak_s(departures),
    }
    headway_s, how = min(((it, how) for how, it in found.items() if it), default=(None, ""))
    if headway_s is None:
        remarks.append("No two trips leave a station the same way on one day.")
        return None, remarks
    remarks.append(
        f"The timetable's headway is {headway_s:g} s: {how} {count:,} departures "
        f"from {call.platform.name} {days[day]}."
    )
    return min(headway_s, DAY_S), remarks


def _boards(
    feed: Feed, trips: list[Trip], line: list[Call], is_ring: bool
) -> list[tuple[Call, list[_Departures]]]:
    """Returns the departures in the line's direction from each of its stations, in order.

    Trips out and trips back may run the same way through a side loop. So if all have a
    direction_id, a station has a board for each.
    """
    windows = defaultdict(list)
    ids = [trip.row["trip_id"] for trip in trips]
    for row in feed.optional_rows("frequencies.txt", ["trip_id", "headway_secs"], ids):
        windows[row["trip_id"]].append(_window(row))
    order = {call.station: at for at, call in reversed(list(enumerate(line)))}
    directed = all(trip.row["direction_id"] for trip in trips)
    boards = defaultdict(list)
    for trip in trips:
        service, first_s = trip.row["service_id"], trip.calls[0].leaves_s
        direction = trip.row.whole("direction_id") if directed else 0
        starts_s = windows.get(trip.row["trip_id"])
        for call in _onward_calls(trip, order, len(line) if is_ring else None):
            if starts_s and (call.leaves_s is not None or first_s is None):
                after_s = ((call.leaves_s or 0) - (first_s or 0)) % DAY_S
                departures = _Departures(service, starts_s, after_s)
            elif call.leaves_s is not None:
                departures = _Departures(service, [range(call.leaves_s, call.leaves_s + 1)], 0)
            else:
                continue
            boards[order[call.station], direction].append(departures)
    return [(line[at], boards[at, direction]) for at, direction in sorted(boards)]


def _window(row: Row) -> range:
    """Returns the starts that a row of frequencies.txt makes. Without times, it lasts all day."""
    start_s, end_s = row.seconds("start_time") or 0, row.seconds("end_time")
    if end_s is None or end_s < start_s:
        end_s = (end_s or 0) + DAY_S
    return range(start_s, max(end_s, start_s + 1), row.whole("headway_secs", 1, DAY_S))


def _onward_calls(trip: Trip, order: dict[str, int], ring: int | None) -> Iterator[Call]:
    """Yields the stops from which a trip goes on along the line, or round a ring of that size.

    A station counts again on another lap, but not when the trip is back from a spur.
    """
    ways_on: dict[str, str] = {}
    for call, following in pairwise(call for call in trip.stops if call.station in order):
        ahead = order[following.station] - order[call.station]
        onward = 0 < ahead % ring <= ring / 2 if ring else ahead > 0
        if onward and ways_on.setdefault(call.station, following.station) == following.station:
            yield call


def _median_gap_s(departures: list[_Departures]) -> float | None:
    """Trips that leave at the same time are one train, such as two portions that divide later."""
    ends_s = (each.after_s + window.stop for each in departures for window in each.starts_s)
    leaves = np.zeros(max(ends_s, default=0), dtype=bool)
    for each in departures:
        for window in each.starts_s:
            leaves[each.after_s :][window.start : window.stop : window.step] = True
    gaps_s = np.diff(np.flatnonzero(leaves))
    return float(np.median(gaps_s)) if len(gaps_s) else None


def _peak_s(departures: list[_Departures]) -> float | None:
    """Returns the shortest headway that the windows in force at one time make together.

    A window with one departure states no headway. Another counts up to its last departure, so
    that two which only touch are not added.
    """
    windows = [[window for window in each.starts_s if len(window) > 1] for each in departures]
    if not (starts_s := np.unique([window.start for trip in windows for window in trip])).size:
        return None
    per_s = np.zeros(len(starts_s))
    for trip in filter(None, windows):
        own_per_s = np.zeros(len(starts_s))
        for window in trip:
            during = slice(*np.searchsorted(starts_s, [window.start, window[-1]]))
            own_per_s[during] = np.maximum(own_per_s[during], 1 / window.step)
        per_s += own_per_s
    return max(round(1 / float(per_s.max()), 1), 1)
