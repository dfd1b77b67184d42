"""Separates the dwells of a GTFS route from its layovers and timing holds.

A "stand" is any time between an arrival and the departure that follows it.
"""

from collections import defaultdict
from collections.abc import Iterable
from statistics import median_low

from .trips import Call, Trip

#: A stand counts as a dwell if it is at most twice the line's median. That threshold is kept within
#: these bounds.
_URBAN_S, _MAIN_LINE_S = (60, 120), (180, 600)


def find_dwells(
    trips: list[Trip], line: list[Call], headway_s: float | None, *, main_line: bool
) -> tuple[dict[str, int], list[str]]:
    """Returns the dwell at each station that has one, and remarks on stands that are not dwells.

    A station's stand is the median over the trips that run through it. At a station where all trips
    start or end, the stand may be a layover, so it counts only if it is no longer than a dwell
    elsewhere.
    """
    stops = [trip.stops for trip in trips]
    starting = _stands_s(calls[0] for calls in stops)
    through = _stands_s(call for calls in stops for call in calls[1:-1])
    ending = _stands_s(calls[-1] for calls in stops)
    names = {call.station: call.platform.name for call in line}
    on_the_way = {at: through[at] for at in names if at in through}
    at_an_end = {at: starting.get(at) or ending.get(at, 0) for at in names if at not in through}

    usual_s = median_low(on_the_way.values() or [0])
    least_s, most_s = _MAIN_LINE_S if main_line else _URBAN_S
    longest_s: float = min(max(2 * usual_s, least_s), most_s)
    if headway_s:
        # The next train must get in, so a stand that takes most of the headway is not needed.
        longest_s = min(longest_s, max(usual_s, headway_s / 2))
    dwells = {at: stand_s for at, stand_s in on_the_way.items() if 0 < stand_s <= longest_s}
    longest_s = max(dwells.values(), default=0)
    dwells |= {at: stand_s for at, stand_s in at_an_end.items() if 0 < stand_s <= longest_s}

    remarks = []
    for kind, stands_s in (("layover", at_an_end), ("timing hold", on_the_way)):
        if long := [
            f"{s} s at {names[at]}" for at, s in stands_s.items() if s and at not in dwells
        ]:
            remarks.append(f"Taken for a {kind}, and not for a dwell: {', '.join(long)}.")
    return dwells, remarks


def _stands_s(calls: Iterable[Call]) -> dict[str, int]:
    """Returns the median stand at each station, over those of the calls that have times."""
    stands_s = defaultdict(list)
    for call in calls:
        if call.arrives_s is not None:
            stands_s[call.station].append(call.stands_s)
    return {station: median_low(each) for station, each in stands_s.items()}
