"""The headway of a GTFS route: that of all its trips in one direction, on its busiest day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...track import Ints
from .days import Calendar
from .table import DAY_S
from .trips import Call, Trip, Window

_SERVICES_IN_A_REMARK = 10
#: The most gaps in a pattern that repeats, such as the two of trains that run in pairs.
_LONGEST_PATTERN = 12


@dataclass(frozen=True)
class _Departures:
    """When one trip leaves one station: once, or in each window of frequencies.txt."""

    service: str
    #: The times at which the trip starts, and how long it then takes to leave this station.
    windows: list[Window]
    after_s: int

    def __len__(self) -> int:
        return sum(len(window.starts_s) for window in self.windows)


def find_headway(
    calendar: Calendar, trips: list[Trip], line: list[Call], *, is_ring: bool
) -> tuple[float | None, list[str]]:
    """Returns the headway in the direction of ``line``, and remarks on how it was found."""
    boards = _boards(trips, line, is_ring)
    counts: list[Counter[str]] = [Counter() for _ in boards]
    for (_, departures), by_service in zip(boards, counts, strict=True):
        for each in departures:
            by_service[each.service] += len(each)
    services = {service for by_service in counts for service in by_service}
    days = calendar.kinds_of_day(services)
    remarks = []
    if idle := sorted(services.difference(*days)):
        listed = ", ".join(f"{service!r:.40}" for service in idle[:_SERVICES_IN_A_REMARK])
        more = ", …" * (len(idle) > _SERVICES_IN_A_REMARK)
        remarks.append(f"Services that the calendars give no day do not count: {listed}{more}.")
    # In a tie, the earliest day and the first station along the line are chosen.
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
    gap_s, pattern = _median_gap_s(_gaps_s(departures))
    uneven = f"the gaps are uneven, and this is their usual mean, {pattern} at a time, among"
    found = {
        "the median gap between" if pattern == 1 else uneven: gap_s,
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
    trips: list[Trip], line: list[Call], is_ring: bool
) -> list[tuple[Call, list[_Departures]]]:
    """Returns a departure board for each station of the line, in order, for the line's direction.

    Outward and return trips may run the same way through a side loop. So if every trip has a
    direction_id, each station has one board for each direction.
    """
    order = {call.station: at for at, call in reversed(list(enumerate(line)))}
    directed = all(trip.row["direction_id"] for trip in trips)
    boards = defaultdict(list)
    for trip in trips:
        service, first_s = trip.row["service_id"], trip.calls[0].leaves_s
        direction = trip.row.whole("direction_id") if directed else 0
        for call in _onward_calls(trip, order, len(line) if is_ring else None):
            if trip.windows and (call.leaves_s is not None or first_s is None):
                after_s = ((call.leaves_s or 0) - (first_s or 0)) % DAY_S
                departures = _Departures(service, trip.windows, after_s)
            elif call.leaves_s is not None:
                once = Window(range(call.leaves_s, call.leaves_s + 1), exact=True)
                departures = _Departures(service, [once], 0)
            else:
                continue
            boards[order[call.station], direction].append(departures)
    return [(line[at], boards[at, direction]) for at, direction in sorted(boards)]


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


def _gaps_s(departures: list[_Departures]) -> Ints:
    """Returns the gaps between departures. Trips that leave together count as one train."""
    ends_s = (each.after_s + at.starts_s.stop for each in departures for at in each.windows)
    leaves = np.zeros(max(ends_s, default=0), dtype=bool)
    for each in departures:
        for window, _ in each.windows:
            leaves[each.after_s :][window.start : window.stop : window.step] = True
    return np.diff(np.flatnonzero(leaves))


def _median_gap_s(gaps_s: Ints) -> tuple[float | None, int]:
    """Returns the usual gap, and the number of gaps after which their pattern repeats.

    Trains in pairs, and times rounded to minutes, make gaps that alternate. No single one is then
    the headway, so the median is taken over the means of whole patterns.
    """
    if not len(gaps_s):
        return None, 1
    logs = np.log(gaps_s)
    lengths = range(1, min(_LONGEST_PATTERN, len(gaps_s) // 2) + 1)
    misfits = {length: np.abs(logs[length:] - logs[:-length]).mean() for length in lengths}
    best = min(misfits, key=misfits.__getitem__, default=1)
    # A pattern must explain most of the changes from gap to gap, or it is only chance.
    length = best if best > 1 and misfits[best] < misfits[1] / 2 else 1
    sums_s = np.convolve(gaps_s, np.ones(length), "valid")
    return round(float(np.median(sums_s)) / length, 1), length


def _peak_s(departures: list[_Departures]) -> float | None:
    """Returns the shortest combined headway of the frequency windows that apply at one time.

    A window with one departure, or with exact times, states no headway. Any other window counts
    only up to its last departure, so that two consecutive windows are not added together.
    """
    windows = [
        [starts_s for starts_s, exact in each.windows if len(starts_s) > 1 and not exact]
        for each in departures
    ]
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
