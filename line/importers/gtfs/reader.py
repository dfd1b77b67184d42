"""Reads one route of a GTFS feed as a loop, with remarks on how it was read."""

from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...model import MAX_LENGTH_M, Line, keys_of
from ..survey import Stop, Survey, out_and_back
from .alignment import Alignment, lay_alignment
from .dwells import find_dwells
from .feed import open_feed
from .headway import find_headway
from .itinerary import Section, itinerary, turns_back
from .routes import FeedRoute, find_route, read_routes
from .trips import Trip, read_trips


def list_routes(path: Path) -> list[FeedRoute]:
    """Returns the routes of a feed."""
    with open_feed(path) as feed:
        return read_routes(feed)


def read_route(path: Path, wanted: str) -> Survey:
    """Reads the route with this id or short name as a loop."""
    with open_feed(path) as feed:
        route = find_route(feed, wanted)
        trips, calendar = read_trips(feed, route.id)
        if not trips:
            raise InputError(f"{path}: route {route.id} has no trip with two stops. Try another")
        sections = itinerary(trips)
        alignment = lay_alignment(
            feed, sections, main_line=route.main_line, turns_back=turns_back(sections, trips)
        )
        if cause := _misfit(alignment):
            raise InputError(f"{path}: route {route.id} {cause}")
    stops = alignment.stops[:-1] if alignment.is_ring else alignment.stops
    line = [call for call, _ in stops]
    headway_s, on_headway = find_headway(calendar, trips, line, is_ring=alignment.is_ring)
    dwells, on_dwells = find_dwells(trips, line, headway_s, main_line=route.main_line)
    left_out, on_left_out = _left_out(trips, sections)
    survey = Survey(
        source=str(path),
        name=route.name,
        length_m=alignment.length_m,
        stops=tuple(Stop(at.platform.name, at_m, dwells.get(at.station)) for at, at_m in stops),
        headway_s=headway_s,
        run_times=tuple(alignment.run_times),
        main_line=route.main_line,
        moved=tuple(dict.fromkeys(alignment.moved)),
        left_out=(*left_out, *alignment.merged),
        remarks=(
            *_origin(route, sections, len(trips)),
            *on_left_out,
            *dict.fromkeys(alignment.remarks),
            "GTFS has no limits or gradients, so the track is assumed to be level and open.",
            *on_dwells,
            *on_headway,
        ),
    )
    return survey if alignment.is_ring else out_and_back(survey)


def _misfit(alignment: Alignment) -> str | None:
    """Says why no line file can hold an alignment, in the terms of the feed."""
    ways = 1 if alignment.is_ring else 2
    length_m, loop_m = alignment.length_m, ways * alignment.length_m
    least_m = keys_of(Line)["length_m"].metadata["range"][0]
    stations, most = ways * (len(alignment.stops) - 1), keys_of(Line)["stations"].metadata["most"]
    if not stations:
        return "goes nowhere. Check stop_lat and stop_lon"
    if loop_m > MAX_LENGTH_M:
        digits = 0 if loop_m > MAX_LENGTH_M + 1000 else 3
        one, loop = (f"{way_m / 1000:,.{digits}f} km" for way_m in (length_m, loop_m))
        size = f"{one} round" if alignment.is_ring else f"{one}, and {loop} out and back"
        return f"is {size}; the limit is {MAX_LENGTH_M / ways / 1000:g} km. Choose a shorter route"
    if loop_m < least_m:
        limit = f"it must be at least {least_m / ways:g} m"
        return f"is only {length_m:.0f} m long; {limit}. Check stop_lat and stop_lon"
    if stations > most:
        return f"makes {stations:,} stops in a lap; the limit is {most:,}. Choose a shorter route"
    return None


def _origin(route: FeedRoute, sections: list[Section], trips: int) -> Iterator[str]:
    if len(sections) == 1:
        yield (
            f"Imported from GTFS route {route.id}, as trip {sections[0].trip.row['trip_id']} runs "
            f"it. {len(sections[0].trips)} of the route's {trips} trips make the same stops."
        )
        return
    parts = (
        f"{it.calls[0].platform.name} to {it.calls[-1].platform.name} as trip "
        f"{it.trip.row['trip_id']} runs it{' the other way' * it.backwards}"
        for it in sections
    )
    yield f"Imported from GTFS route {route.id}. No trip runs all of it."
    yield f"Its sections are joined end to end: {'; '.join(parts)}."


def _left_out(trips: list[Trip], sections: list[Section]) -> tuple[list[str], list[str]]:
    """Returns the stations that the route serves and the line does not, and a sentence on them."""
    served = {call.station: call.platform for trip in trips for call in trip.stops}
    kept = {call.station for section in sections for call in section.calls if call.serves}
    taken = {served[station].name for station in kept}
    names = [
        platform.cited if platform.name in taken else platform.name
        for station, platform in served.items()
        if station not in kept
    ]
    sentence = (
        f"{len(names)} of the route's {len(served)} stations {'are' if names[1:] else 'is'} "
        f"left out: {', '.join(names)}. Only a branch, a variant, an occasional trip or the way "
        "back calls there."
    )
    return names, [sentence] if names else []
