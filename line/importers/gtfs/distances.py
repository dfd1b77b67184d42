"""How far it is from each call of a trip to the next, from the best source that the feed has."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...track import Floats
from .shapes import Shape, closes
from .strays import Progress
from .trips import Call
from .way import Move, Way, lay_way, spoken

_UNITS_M = {"metres": 1.0, "kilometres": 1000.0, "feet": 0.3048, "miles": 1609.344}
#: The accepted ratios of the stated length to the length of the shape, and to that of straight
#: lines. The ranges are narrow enough that only one unit can fit.
_OVER_SHAPE, _OVER_STRAIGHT = (0.95, 1.08), (0.97, 1.55)
#: A track may wind so much that it is this many times as long as the straight lines.
_WINDING = 2
#: On a ring, the distance from the last stop on to the first is less than this share of the trip.
#: On an out-and-back shape it would be as long as the trip.
_CLOSING_SHARE = 0.75


@dataclass(frozen=True)
class Distances:
    """The legs of a trip, and how they were found."""

    legs_m: Floats
    #: If the trip's path is closed, the remaining distance from the last call to the first.
    closing_m: float | None
    remark: str
    #: A sentence on each call that is not where its coordinates put it, by its index.
    moved: dict[int, str]


def measure(calls: list[Call], shape: Shape | None, top_mps: float) -> Distances:
    """Measures by shape_dist_traveled, else along the shape, else in straight lines.

    ``top_mps`` is a speed that the route's vehicles cannot average. Raises ``InputError`` for a
    stop that is certainly misplaced, if nothing tells where it belongs.
    """
    way = lay_way(Progress(calls, top_mps), shape)
    legs_m, moves = _round_a_stray_start(way) or way.legs()
    closing_m = _closing_m(way, float(legs_m.sum()))
    if stated := _stated(calls, legs_m, _OVER_SHAPE if way.shape else _OVER_STRAIGHT):
        for at in np.flatnonzero(np.isnan(legs_m)):
            moves.setdefault(_blamed(calls, int(at))[0], Move("is out of the trip's reach", ""))
        straight_m, (legs_m, unit) = float(np.nansum(legs_m)), stated
        remark = f"Distances are from shape_dist_traveled, assumed to be in {unit}."
        if not way.shape:
            remark += _other_unit(float(legs_m.sum()), unit, straight_m)
        moves = {at: move._replace(how="by shape_dist_traveled") for at, move in moves.items()}
    elif np.isnan(legs_m).any():
        raise _too_far(way.progress, int(np.argmax(np.isnan(legs_m))))
    elif way.shape:
        turned = ", which runs backwards and is turned round" * way.shape.backwards
        remark = f"Distances are measured along the trip's shape{turned}."
    else:
        lack = "the trip's shape misses its stops" if shape else "the trip has no shape"
        remark = (
            f"Distances are assumed to be straight lines between stops, since {lack} "
            "and shape_dist_traveled is of no use. The real track is longer."
        )
    moved = {
        at: f"{calls[at].platform.cited} {move.fault}, and is placed {move.how}."
        for at, move in sorted(moves.items())
    }
    return Distances(legs_m, closing_m, remark, moved)


def _round_a_stray_start(way: Way) -> tuple[Floats, dict[int, Move]] | None:
    """Returns ``Way.legs`` for a ring whose first stop is misplaced, and otherwise `None`.

    The ring is measured from halfway round, so that the stop has a neighbour on each side.
    """
    calls, count = way.progress.calls, len(way.along_m) - 1
    if calls[0].station != calls[-1].station or (way.shape and not way.shape.lap_m):
        return None
    if way.shape and (way.sound[0], way.sound[-1]) == (0, count):
        return None
    start = min(way.sound, key=lambda at: abs(at - count / 2))
    lap_s = (calls[0].seconds_to(calls[-1]) or 0) + calls[-1].stands_s
    next_lap = [call.later(lap_s) for call in calls[1 : start + 1]]
    turned = replace(way.progress, calls=[*calls[start:], *next_lap])
    legs_m, moves = lay_way(turned, way.shape).legs()
    moves = {(at + start) % count: move for at, move in moves.items()}
    return (np.roll(legs_m, start), moves) if 0 in moves else None


def _closing_m(way: Way, length_m: float) -> float | None:
    """Returns the distance from the last call on to the first, if the trip goes round a ring."""
    last = len(way.along_m) - 1
    if last < 2:
        return None
    if way.shape and way.shape.lap_m:
        rest_m = max(way.shape.lap_m - length_m, 0)
        return rest_m if rest_m < _CLOSING_SHARE * length_m else None
    gap_m = way.progress.apart_m(0, last)
    return gap_m if closes(gap_m, length_m) else None


def _stated(
    calls: list[Call], legs_m: Floats, over: tuple[float, float]
) -> tuple[Floats, str] | None:
    """Returns the legs by shape_dist_traveled, and its unit.

    GTFS gives it no unit, so it counts only if one brings it close to what the coordinates say.
    Many feeds leave the first blank, for 0.
    """
    column = "shape_dist_traveled"
    given = np.diff(
        [
            call.row.number(column, -1) if call.row[column] else math.nan if at else 0
            for at, call in enumerate(calls)
        ]
    )
    known = ~np.isnan(legs_m)
    if (given > 0).all() and known.any():
        least_m, most_m = np.multiply(over, legs_m[known].sum())
        for unit, unit_m in _UNITS_M.items():
            if least_m <= given[known].sum() * unit_m <= most_m:
                return given * unit_m, unit
    return None


def _other_unit(length_m: float, unit: str, straight_m: float) -> str:
    """Returns a sentence if a very winding track, in a longer unit, would give the same figures."""
    for other, other_m in _UNITS_M.items():
        if length_m < (longer_m := length_m * other_m / _UNITS_M[unit]) <= _WINDING * straight_m:
            return (
                f" With no shape to check it, that unit is a guess: in {other}, the trip would be "
                f"{longer_m:.0f} m long, and not {length_m:.0f} m."
            )
    return ""


def _blamed(calls: list[Call], first: int) -> tuple[int, int]:
    """Returns the ends of an impossible leg, the one with fewer calls on its side first."""
    return (first, first + 1) if first + 1 < len(calls) / 2 else (first + 1, first)


def _too_far(progress: Progress, first: int) -> InputError:
    far, near = (progress.calls[at].platform for at in _blamed(progress.calls, first))
    apart_m, allowed_s = progress.apart_m(first, first + 1), progress.allowed_s(first, first + 1)
    why = "far beyond the other stops" if allowed_s is None else f"with {allowed_s} s to get there"
    cause = f"{far.name} lies {spoken(apart_m)} from {near.cited}, {why}"
    return far.row.refusal("stop_lat, stop_lon", f"{cause}. Correct the place, or the times")
