"""Reading one route of a GTFS feed."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import median, median_low

from ...checks import MIN_STATION_SPACING_M
from ...errors import InputError
from ...files.spelling import tidy
from ...model import Station, keys_of
from ...track import Floats
from ..survey import Stop, Survey, out_and_back
from .distances import in_space, positions_m
from .feed import Feed, open_feed
from .table import Row
from .trips import Trip, full_trips, read_trips, serves

MAX_CALLS = 1000
MAX_SHAPE_POINTS = 100_000
_DAY_S = 86_400
#: Stops of one name within this distance are platforms of one station.
_PLATFORMS_M = 150
_ROUTES_IN_AN_ERROR = 20


@dataclass(frozen=True)
class Route:
    """A row of routes.txt."""

    id: str
    short_name: str
    long_name: str
    type: int | None

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.short_name, self.long_name))) or self.id

    @property
    def main_line(self) -> bool:
        """Whether it is rail: type 2, or the extended types 100 to 199."""
        return self.type in (2, *range(100, 200))


def list_routes(path: Path) -> list[Route]:
    """Returns the routes of a feed."""
    with open_feed(path) as feed:
        return _routes(feed)


def read_route(path: Path, wanted: str) -> Survey:
    """Reads the route with this id or short name as a loop."""
    with open_feed(path) as feed:
        route = _find(feed, wanted)
        if not (every := read_trips(feed, route.id)):
            raise InputError(f"{path}: route {route.id} has no trip with two stops. Try another")
        stops = _stops(feed, every)
        trips, is_ring = full_trips(every, _stations(stops))
        trip = _best_described(trips)
        if len(trip.calls) > MAX_CALLS:
            raise trip.row.refusal("trip_id", f"a trip may have at most {MAX_CALLS:,} stops")
        places = in_space([_degrees(stops[call["stop_id"]], "stop") for call in trip.calls])
        along_m, how = positions_m(places, _shape(feed, trip), _stated(trip))
        headway_s = _headway_s(feed, trips)

    found = [
        Stop(_name(stops[call["stop_id"]]), round(float(along_m[at]), 1), _dwell_s(trips, at))
        for at, call in enumerate(trip.calls)
        if serves(call)
    ]
    length_m = found[-1].position_m
    kept, merged = _spaced(found)
    if len(kept) < 2:
        raise InputError(f"{path}: route {route.id} goes nowhere. Check stop_lat and stop_lon")
    survey = Survey(
        source=str(path),
        name=route.name,
        length_m=length_m,
        stops=tuple(kept),
        headway_s=headway_s,
        main_line=route.main_line,
        remarks=(
            f"Imported from GTFS route {route.id}, as trip {trip.row['trip_id']} runs it. "
            f"{len(trips)} of the route's {len(every)} trips make the same stops.",
            how,
            *merged,
            "GTFS has no limits or gradients, so the track is assumed to be level and open.",
        ),
    )
    if not is_ring:
        return out_and_back(survey)
    first = replace(kept[0], dwell_s=kept[0].dwell_s or kept[-1].dwell_s)
    return replace(survey, stops=(first, *kept[1:-1]))


def _routes(feed: Feed) -> list[Route]:
    rows = feed.rows("routes.txt", ["route_id"])
    if not rows:
        raise InputError(f"{feed.path}: routes.txt lists no route. Give a feed that has one")
    routes = (
        Route(
            row["route_id"],
            tidy(row["route_short_name"]),
            tidy(row["route_long_name"]),
            row.code("route_type"),
        )
        for row in rows
    )
    return list(dict.fromkeys(routes))


def _find(feed: Feed, wanted: str) -> Route:
    """An id wins over a short name, and either in its own case over another case."""
    routes, wanted = _routes(feed), tidy(wanted)
    matches = (
        [route for route in routes if tidy(route.id) == wanted]
        or [route for route in routes if route.short_name == wanted]
        or [r for r in routes if wanted.casefold() in (r.id.casefold(), r.short_name.casefold())]
    )
    if len(matches) == 1 and wanted:
        return matches[0]
    choices = matches or routes
    listed = ", ".join(f"{route.id} ({route.name})" for route in choices[:_ROUTES_IN_AN_ERROR])
    more = ", …" if len(choices) > _ROUTES_IN_AN_ERROR else ""
    cause = "several routes are" if matches else "no route is"
    raise InputError(f"{feed.path}: {cause} called {wanted!r}. Give one of {listed}{more}")


def _stops(feed: Feed, trips: list[Trip]) -> dict[str, Row]:
    calls = {call["stop_id"]: call for trip in trips for call in trip.calls}
    stops: dict[str, Row] = {}
    for row in feed.rows("stops.txt", ["stop_id", "stop_lat", "stop_lon"], calls):
        if (other := stops.setdefault(row["stop_id"], row)).cells != row.cells:
            raise row.refusal("stop_id", f"line {other.line} has this id too. Remove one")
    for stop_id, call in calls.items():
        if stop_id not in stops:
            raise call.refusal("stop_id", f"{stop_id!r:.40} is not in stops.txt. Add it there")
    return stops


def _name(stop: Row) -> str:
    return tidy(stop["stop_name"]) or stop["stop_id"]


def _degrees(row: Row, prefix: str) -> tuple[float, float]:
    return row.number(f"{prefix}_lat", -90, 90), row.number(f"{prefix}_lon", -180, 180)


def _stations(stops: dict[str, Row]) -> dict[str, str]:
    """Returns the station of each stop: its parent, or the first namesake close by."""
    stations = {}
    namesakes: dict[str, list[tuple[str, Floats]]] = defaultdict(list)
    for stop_id, stop in sorted(stops.items()):
        (place,) = in_space(_degrees(stop, "stop"))
        near = (
            other for other, at in namesakes[_name(stop)] if math.dist(at, place) < _PLATFORMS_M
        )
        stations[stop_id] = stop["parent_station"] or next(near, stop_id)
        namesakes[_name(stop)].append((stations[stop_id], place))
    return stations


def _best_described(trips: list[Trip]) -> Trip:
    """Returns a trip with the commonest shape, and with distances if any has them."""
    shapes = Counter(trip.row["shape_id"] for trip in trips if trip.row["shape_id"])
    return max(
        trips,
        key=lambda trip: (
            shapes[trip.row["shape_id"]],
            sum(bool(call["shape_dist_traveled"]) for call in trip.calls),
        ),
    )


def _shape(feed: Feed, trip: Trip) -> Floats:
    rows = []
    if trip.row["shape_id"] and "shapes.txt" in feed:
        columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
        rows = feed.rows("shapes.txt", columns, [trip.row["shape_id"]])
    if len(rows) > MAX_SHAPE_POINTS:
        raise rows[0].refusal("shape_id", f"a shape may have at most {MAX_SHAPE_POINTS:,} points")
    rows.sort(key=lambda row: row.whole("shape_pt_sequence"))
    return in_space([_degrees(row, "shape_pt") for row in rows])


def _stated(trip: Trip) -> list[float]:
    """Returns shape_dist_traveled. Many feeds leave the first blank, for 0."""
    column = "shape_dist_traveled"
    return [
        call.number(column, -1) if call[column] else math.nan if at else 0
        for at, call in enumerate(trip.calls)
    ]


def _dwell_s(trips: list[Trip], at: int) -> float | None:
    """Returns the usual dwell at one call. Zero only says that the feed keeps no dwells."""
    calls = (trip.calls[at] for trip in trips)
    times = [(call.seconds("arrival_time"), call.seconds("departure_time")) for call in calls]
    dwells = [
        (end - start) % _DAY_S for start, end in times if start is not None and end is not None
    ]
    dwell_s = median_low(dwells or [0])
    return dwell_s if 0 < dwell_s <= keys_of(Station)["dwell_s"].metadata["range"][1] else None


def _headway_s(feed: Feed, trips: list[Trip]) -> float | None:
    """Returns the shortest stated frequency, or the usual gap on the busiest service day."""
    if "frequencies.txt" in feed:
        ids = [trip.row["trip_id"] for trip in trips]
        if rows := feed.rows("frequencies.txt", ["trip_id", "headway_secs"], ids):
            return min(row.whole("headway_secs", 1, _DAY_S) for row in rows)
    days: dict[str, set[int]] = defaultdict(set)
    for trip in trips:
        if (leaves := trip.calls[0].seconds("departure_time")) is not None:
            days[trip.row["service_id"]].add(leaves)
    busiest = max([set(), *days.values()], key=len)
    gaps = [later - earlier for earlier, later in pairwise(sorted(busiest))]
    return min(median(gaps), _DAY_S) if gaps else None


def _spaced(stops: list[Stop]) -> tuple[list[Stop], list[str]]:
    """Drops each stop that is too close to the one before. The last keeps its place."""
    kept, remarks = [stops[0]], []
    for stop in stops[1:]:
        if stop.position_m - kept[-1].position_m < MIN_STATION_SPACING_M:
            remarks.append(
                f"{kept[-1].name} and {stop.name} are under {MIN_STATION_SPACING_M} m apart, "
                "and assumed to be one station."
            )
            if stop is stops[-1]:
                kept[-1] = stop
        else:
            kept.append(stop)
    return kept, remarks
