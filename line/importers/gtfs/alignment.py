"""Joins the sections of a GTFS route end to end, and gives each stop its distance along them."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...checks import MIN_STATION_SPACING_M
from ...track import Floats
from ..survey import RunTime
from .distances import measure
from .feed import Feed
from .itinerary import Section
from .shapes import NEAR_M, read_shape
from .trips import Call

MAX_CALLS = 1000
#: Speeds that no vehicle averages from stop to stop.
_URBAN_TOP_MPS, _MAIN_LINE_TOP_MPS = 120 / 3.6, 320 / 3.6


@dataclass
class Alignment:
    """The line one way, or once round. A ring has its first stop again at its end."""

    stops: list[tuple[Call, float]] = field(default_factory=list)
    is_ring: bool = False
    run_times: list[RunTime] = field(default_factory=list)
    #: The names of stops that are not where their coordinates are, and of those merged away.
    moved: list[str] = field(default_factory=list)
    merged: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def length_m(self) -> float:
        return self.stops[-1][1]


def lay_alignment(
    feed: Feed, sections: list[Section], *, main_line: bool, turns_back: bool
) -> Alignment:
    """Measures each section along its own shape, and closes the ring if they make one.

    If the service ``turns_back`` at the ends, a shape that goes on to its start makes no ring.
    """
    alignment, closing_m = Alignment(), None
    for section in sections:
        trip = section.trip
        if len(trip.calls) > MAX_CALLS:
            raise trip.row.refusal("trip_id", f"a trip may have at most {MAX_CALLS:,} stops")
        shape = read_shape(feed, trip.row["shape_id"])
        found = measure(trip.calls, shape, _MAIN_LINE_TOP_MPS if main_line else _URBAN_TOP_MPS)
        alignment.remarks += [found.remark, *found.moved.values()]
        alignment.moved += [trip.calls[at].platform.name for at in found.moved]
        alignment.run_times += _run_times(section, found.legs_m)
        step = -1 if section.backwards else 1
        _extend(alignment, trip.calls[::step], found.legs_m[::step])
        closing_m = found.closing_m if len(sections) == 1 else None

    first, last = alignment.stops[0][0], alignment.stops[-1][0]
    if turns_back and closing_m is not None and closing_m > NEAR_M:
        closing_m = None
        alignment.remarks.append(
            f"The shape goes on from {last.platform.name} to {first.platform.name}, but no trip "
            "does, and trips turn back at both: the line is taken to be open."
        )
    alignment.is_ring = first.station == last.station or closing_m is not None
    if closing_m is not None and first.station != last.station:
        alignment.stops.append((first, round(alignment.length_m + closing_m, 1)))
        alignment.remarks.append(
            f"The trip ends at {last.platform.name}, but its way is closed: the line is assumed "
            f"to be a ring that goes on {closing_m:.0f} m to {first.platform.name}."
        )
    _merge_close_stops(alignment)
    return alignment


def _extend(alignment: Alignment, calls: list[Call], legs_m: Floats) -> None:
    """Adds the stops of a section, whose first is the last that the alignment has so far."""
    if not alignment.stops:
        alignment.stops.append((calls[0], 0.0))
    for call, at_m in zip(calls[1:], alignment.length_m + np.cumsum(legs_m), strict=True):
        if call.serves:
            alignment.stops.append((call, round(float(at_m), 1)))
    for call in calls:
        alignment.remarks += [
            f"{other.cited} is a platform of {call.platform.name}, so the two calls are one."
            for other in call.merged
        ]


def _run_times(section: Section, legs_m: Floats) -> list[RunTime]:
    """Returns the usual time of a section, if its trips have times at both ends."""
    runs = []
    for trip in section.trips:
        first, *others, last = trip.stops
        if journey_s := first.seconds_to(last):
            stands_s = [call.stands_s for call in others]
            runs.append((journey_s - sum(stands_s), stands_s.count(0), trip.runs))
    if not runs:
        return []
    served = [at for at, call in enumerate(section.trips[0].calls) if call.serves]
    between_m = tuple(float(legs_m[start:end].sum()) for start, end in pairwise(served))
    runs.sort()
    # The median counts each trip as often as it is run.
    so_far = np.cumsum([count for *_, count in runs])
    time_s, hidden_dwells, _ = runs[np.searchsorted(so_far, so_far[-1] / 2)]
    return [RunTime(between_m, time_s, hidden_dwells)]


def _merge_close_stops(alignment: Alignment) -> None:
    """Drops each stop that is too close to the one before. The last keeps its place."""
    kept = alignment.stops[:1]
    for stop in alignment.stops[1:]:
        if stop[1] - kept[-1][1] >= MIN_STATION_SPACING_M:
            kept.append(stop)
            continue
        names = kept[-1][0].platform.name, stop[0].platform.name
        stays, goes = names
        if stop is alignment.stops[-1]:
            kept[-1], (goes, stays) = stop, names
        alignment.merged.append(goes)
        alignment.remarks.append(
            f"{names[0]} and {names[1]} are under {MIN_STATION_SPACING_M} m apart, "
            f"and assumed to be one station, {stays}."
        )
    alignment.stops = kept
