"""The trips of a GTFS route, as calls at stations."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise
from typing import NamedTuple

from ...errors import InputError
from .days import Calendar
from .feed import Feed
from .stops import Platform, read_platforms
from .table import DAY_S, Row


@dataclass(frozen=True, slots=True)
class Call:
    """A row of stop_times.txt. It has both times or neither."""

    row: Row
    platform: Platform
    #: Whether passengers may get on or off. Other calls are only points on the way.
    serves: bool
    arrives_s: int | None
    leaves_s: int | None
    #: The other platforms of the station at which the trip calls straight before or after.
    merged: tuple[Platform, ...] = ()

    @property
    def station(self) -> str:
        return self.platform.station

    @property
    def stands_s(self) -> int:
        """How long the vehicle stands. Zero means that the feed does not say."""
        return ((self.leaves_s or 0) - (self.arrives_s or 0)) % DAY_S

    def later(self, by_s: int) -> "Call":
        if self.arrives_s is None or self.leaves_s is None:
            return self
        return replace(self, arrives_s=self.arrives_s + by_s, leaves_s=self.leaves_s + by_s)

    def seconds_to(self, later: "Call") -> int | None:
        """The time from this departure to a later arrival. A clock may wrap at midnight."""
        if self.leaves_s is None or later.arrives_s is None:
            return None
        gap_s = later.arrives_s - self.leaves_s
        return gap_s % DAY_S if gap_s < -DAY_S / 2 else max(gap_s, 0)


class Window(NamedTuple):
    """A row of frequencies.txt. With ``exact`` times, it is only a short way to write trips out."""

    starts_s: range
    exact: bool


@dataclass(frozen=True)
class Trip:
    """A row of trips.txt with its calls, from the first station that it serves to the last."""

    row: Row
    calls: list[Call]
    windows: list[Window]
    #: On how many days of the feed it runs.
    days: int

    @property
    def runs(self) -> int:
        """How many times it is run in the whole of the feed."""
        return self.days * (sum(len(window.starts_s) for window in self.windows) or 1)

    @property
    def stops(self) -> list[Call]:
        return [call for call in self.calls if call.serves]


def read_trips(feed: Feed, route_id: str) -> tuple[list[Trip], Calendar]:
    """Returns the trips of a route that serve at least two stations, and their calendar."""
    rows = {
        row["trip_id"]: row for row in feed.rows("trips.txt", ["route_id", "trip_id"], [route_id])
    }
    times = defaultdict(list)
    for row in feed.rows("stop_times.txt", ["trip_id", "stop_id", "stop_sequence"], rows):
        if row["stop_id"]:  # A call on demand names an area instead.
            times[row["trip_id"]].append(row)
    if rows and not times:
        raise InputError(
            f"{feed.path}: trips.txt has {len(rows):,} trips of route {route_id}, such as "
            f"{min(rows)!r:.40}, but no row of stop_times.txt with a stop_id has the trip_id of "
            "one. Make the ids of the two tables match"
        )
    served = {trip_id: _served_part(_in_order(times[trip_id])) for trip_id in sorted(times)}
    platforms = read_platforms(feed, chain.from_iterable(served.values()))
    calls = {
        trip_id: found
        for trip_id, part in served.items()
        if len(found := list(_by_station([_call(row, platforms) for row in part]))) > 1
    }
    windows = defaultdict(list)
    for row in feed.optional_rows("frequencies.txt", ["trip_id", "headway_secs"], calls):
        windows[row["trip_id"]].append(_window(row))
    calendar = Calendar(feed, {rows[trip_id]["service_id"] for trip_id in calls})
    days = calendar.days_run()
    trips = [Trip(rows[at], calls[at], windows[at], days[rows[at]["service_id"]]) for at in calls]
    return trips, calendar


def _window(row: Row) -> Window:
    """Without times, a window lasts all day."""
    start_s, end_s = row.seconds("start_time") or 0, row.seconds("end_time")
    if end_s is None or end_s < start_s:
        end_s = (end_s or 0) + DAY_S
    starts_s = range(start_s, max(end_s, start_s + 1), row.whole("headway_secs", 1, DAY_S))
    return Window(starts_s, exact=row.code("exact_times") == 1)


def _in_order(rows: list[Row]) -> list[Row]:
    numbered = sorted(((row.whole("stop_sequence"), row) for row in rows), key=lambda pair: pair[0])
    ordered = [numbered[0][1]]
    for (before, other), (sequence, row) in pairwise(numbered):
        if sequence != before:
            ordered.append(row)
        elif row["stop_id"] != other["stop_id"]:
            cause = f"line {other.line} has {sequence} too. Number each stop of a trip once"
            raise row.refusal("stop_sequence", cause)
    return ordered


def _serves(row: Row) -> bool:
    return not (row.code("pickup_type") == 1 and row.code("drop_off_type") == 1)


def _served_part(rows: list[Row]) -> list[Row]:
    """Drops the empty running before the first stop and after the last."""
    served = [at for at, row in enumerate(rows) if _serves(row)]
    return rows[served[0] : served[-1] + 1] if len(served) > 1 else []


def _call(row: Row, platforms: dict[str, Platform]) -> Call:
    arrives_s, leaves_s = row.seconds("arrival_time"), row.seconds("departure_time")
    return Call(
        row,
        platforms[row["stop_id"]],
        _serves(row),
        leaves_s if arrives_s is None else arrives_s,
        arrives_s if leaves_s is None else leaves_s,
    )


def _by_station(calls: list[Call]) -> Iterator[Call]:
    """Merges consecutive calls at one station into the first, or at the trip's end the last."""
    for _, run in groupby(calls, lambda call: call.station):
        group = list(run)
        if len(group) == 1:
            yield group[0]
            continue
        kept = group[-1] if group[-1] is calls[-1] else group[0]
        timed = [call for call in group if call.arrives_s is not None] or group
        yield replace(
            kept,
            serves=any(call.serves for call in group),
            arrives_s=timed[0].arrives_s,
            leaves_s=timed[-1].leaves_s,
            merged=tuple(call.platform for call in group if call.platform is not kept.platform),
        )
