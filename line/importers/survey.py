"""What an importer has learnt of a line, and how an open line becomes a loop."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ..model import MAX_NAME_LENGTH, Gradient, Limit, Stretch

_Stretch = TypeVar("_Stretch", bound=Stretch)
_RETURN = " (return)"


@dataclass(frozen=True)
class Stop:
    """A station, with its dwell if the source gives one."""

    name: str
    position_m: float
    dwell_s: float | None = None


@dataclass(frozen=True)
class RunTime:
    """How long a timetable gives a vehicle for some legs, from stop to stop."""

    legs_m: tuple[float, ...]
    #: From the first departure to the last arrival, less the standing times in the timetable.
    time_s: float
    #: The number of stops on the way with no standing time. Their dwells are still in ``time_s``.
    hidden_dwells: int


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The facts that a source gives. ``None`` is left for ``draft`` to assume."""

    source: str
    name: str
    length_m: float
    stops: tuple[Stop, ...]
    limits: tuple[Limit, ...] = ()
    gradients: tuple[Gradient, ...] = ()
    headway_s: float | None = None
    run_times: tuple[RunTime, ...] = ()
    #: Whether it is a main-line railway, as opposed to a metro, tram or bus route.
    main_line: bool = False
    #: The names of stops that are not where the source puts them, and of those that the line lacks.
    moved: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    #: How the source was read, in sentences for the head of the file.
    remarks: tuple[str, ...] = ()


def out_and_back(way: Survey) -> Survey:
    """Closes an open line, which has a stop at each end, with its mirror image."""
    length_m = 2 * way.length_m

    def mirrored_m(position_m: float) -> float:
        return round(length_m - position_m, 3)

    def mirrored(stretches: tuple[_Stretch, ...]) -> list[_Stretch]:
        return [
            replace(each, from_m=mirrored_m(each.to_m), to_m=mirrored_m(each.from_m))
            for each in reversed(stretches)
        ]

    stops = [
        replace(
            stop,
            name=stop.name[: MAX_NAME_LENGTH - len(_RETURN)] + _RETURN,
            position_m=mirrored_m(stop.position_m),
        )
        for stop in reversed(way.stops[1:-1])
    ]
    gradients = [replace(each, permille=-each.permille) for each in mirrored(way.gradients)]
    remark = (
        f"The line is open, so the loop runs out and back: from {way.length_m:.10g} m on, it is "
        "the mirror image of the way out. Assumed: each terminus is one stop, with no reversing."
    )
    return replace(
        way,
        length_m=length_m,
        stops=(*way.stops, *stops),
        limits=(*way.limits, *mirrored(way.limits)),
        gradients=(*way.gradients, *gradients),
        remarks=(*way.remarks, remark),
    )
