"""The stops of a GTFS route, and the stations that they are platforms of."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ...files.spelling import tidy
from ...track import Floats
from .feed import Feed
from .shapes import places
from .table import Row

#: Stops of one name within this distance are platforms of one station.
PLATFORMS_M = 150


@dataclass(frozen=True, eq=False)
class Platform:
    """A row of stops.txt."""

    row: Row
    #: The name of its parent station if it has one, and otherwise its own.
    name: str
    place: Floats
    #: An id that all platforms of its station share.
    station: str

    @property
    def cited(self) -> str:
        """Its own name and its line in stops.txt, for messages."""
        return f"{_own_name(self.row)} (line {self.row.line} of stops.txt)"


def _own_name(row: Row) -> str:
    return tidy(row["stop_name"]) or row["stop_id"]


def read_platforms(feed: Feed, calls: Iterable[Row]) -> dict[str, Platform]:
    """Returns the stop of each of these rows of stop_times.txt, by its id."""
    callers = {call["stop_id"]: call for call in calls}
    rows: dict[str, Row] = {}
    for row in feed.rows("stops.txt", ["stop_id", "stop_lat", "stop_lon"], callers):
        if (other := rows.setdefault(row["stop_id"], row)).cells != row.cells:
            raise row.refusal("stop_id", f"line {other.line} has this id too. Remove one")
    for stop_id, call in callers.items():
        if stop_id not in rows:
            raise call.refusal("stop_id", f"{stop_id!r:.40} is not in stops.txt. Add it there")

    parent_ids = {row["parent_station"] for row in rows.values()} - {""}
    parents = feed.optional_rows("stops.txt", ["stop_id"], parent_ids)
    parent_names = {row["stop_id"]: tidy(row["stop_name"]) for row in parents}

    platforms = {}
    stations_of_parents: dict[str, str] = {}
    namesakes: dict[str, list[Platform]] = defaultdict(list)
    for stop_id, row in sorted(rows.items()):
        name, (place,) = _own_name(row), places([row], "stop")
        near = (it.station for it in namesakes[name] if math.dist(it.place, place) < PLATFORMS_M)
        parent = row["parent_station"] or stop_id
        station = stations_of_parents.setdefault(parent, next(near, parent))
        platforms[stop_id] = Platform(row, parent_names.get(parent) or name, place, station)
        namesakes[name].append(platforms[stop_id])
    return platforms
