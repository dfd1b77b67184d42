"""Choosing the pace and the fleet that give a line its service."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .. import track
from ..checks import refusal
from ..errors import InputError
from ..model import MAX_VEHICLES, Line
from .ceilings import Ceilings, find_ceilings
from .driving import Driving
from .forecast import UNRESTRICTED, forecast_lags
from .marks import MAX_MARKS, Marks, lay_marks
from .paces import FASTEST_GHOST, Pace
from .timetable import Lags, Timetable, bare_timetable


@dataclass(frozen=True, eq=False)
class Layout:
    """One way to lay a line, with its bare timetable for each of the conditions."""

    pace: Pace
    ceilings: Ceilings
    bare: dict[str, Timetable]


def fleets(bare: Timetable) -> Iterator[Timetable]:
    """Yields the timetables from the shortest headway up. More vehicles would only pad the lap."""
    most = min(MAX_VEHICLES, math.ceil(bare.lap_ticks / bare.needs.max()))
    return filter(None, map(bare.serving, range(most, 0, -1)))


def _as_asked(bare: Timetable) -> Timetable | None:
    """Returns the timetable of the line's own service, if that works."""
    service = bare.driving.line.service
    if service.headway_s is None:
        return bare.serving(service.vehicles or 1)
    longest_ticks = math.floor(service.headway_s / service.tick_s + 1e-9)
    fewest = math.ceil(bare.lap_ticks / longest_ticks)
    fleet = bare.serving(fewest) if fewest <= MAX_VEHICLES else None
    return fleet if fleet and fleet.headway_ticks <= longest_ticks else None


def _check_length(line: Line) -> None:
    """Refuses, before any are laid, a lap that needs too many marks even for the fastest ghost."""
    edges_m, step_m = np.linspace(0, line.length_m, math.ceil(line.length_m) + 1, retstep=True)
    limits_mps = track.lowest_mps(line, track.posted(line), edges_m, 0)
    lap_s = (step_m / np.minimum(limits_mps, line.service.cruise_kmh / 3.6)).sum()
    if (count := lap_s / line.service.tick_s) > FASTEST_GHOST * MAX_MARKS:
        cause = f"the lap needs about {round(count, -3):,.0f} marks, and at most {MAX_MARKS:,}"
        remedy = "Shorten it, or raise service.cruise_kmh, service.tick_s or its limits"
        raise refusal(line, "length_m", f"{cause} are allowed. {remedy}")


@lru_cache(maxsize=64)
def _laid(driving: Driving, pace: Pace) -> tuple[Marks, Ceilings, list[Lags]]:
    """This is most of a plan's time, and is the same for every fleet on a line."""
    _check_length(driving.line)
    marks = lay_marks(driving, pace)
    ceilings = find_ceilings(driving, marks)
    return marks, ceilings, forecast_lags(driving, marks, ceilings)


class Planner:
    """Lays a line at each pace, but only once that pace is needed."""

    def __init__(self, driving: Driving) -> None:
        self._driving, self._laid = driving, dict[Pace, Layout]()

    def layouts(self) -> Iterator[Layout]:
        driving = self._driving
        alone = driving.line.alone()
        for pace in Pace if driving.guarded else [Pace.EVEN]:
            if pace not in self._laid:
                try:
                    marks, ceilings, lags = _laid(Driving(alone, driving.profile), pace)
                except InputError:
                    if self._laid:  # It is a quicker pace that has few enough marks.
                        return
                    raise
                bare = {each.conditions: bare_timetable(driving, marks, each) for each in lags}
                self._laid[pace] = Layout(pace, ceilings, bare)
            yield self._laid[pace]

    @cached_property
    def fullest(self) -> dict[str, Timetable]:
        """The timetable with the shortest headway, by the name of the conditions."""
        found: dict[str, Timetable] = {}
        for layout in self.layouts():
            for name, bare in layout.bare.items():
                fleet = None if name == UNRESTRICTED else next(fleets(bare), None)
                if fleet and fleet.headway_ticks < getattr(
                    found.get(name), "headway_ticks", np.inf
                ):
                    found[name] = fleet
        return found

    @property
    def shortest(self) -> Timetable:
        alone = (bare for layout in self.layouts() for bare in layout.bare.values())
        return min(self.fullest.values() or alone, key=lambda fleet: fleet.headway_ticks)

    @property
    def bottleneck(self) -> int:
        """The station that sets the shortest headway: the last before the tightest mark."""
        fleet = self.shortest
        bare = bare_timetable(fleet.driving, fleet.marks, fleet.lags)
        return int(np.searchsorted(fleet.marks.stops, bare.needs.argmax(), "right")) - 1

    def choose(
        self, serving: Callable[[Timetable], Timetable | None] = _as_asked
    ) -> tuple[Layout, Timetable] | None:
        """Returns the quickest pace that carries a service, for typical vehicles if any does."""
        for conditions in ("typical", "ideal", UNRESTRICTED):
            for layout in self.layouts():
                if conditions in layout.bare and (fleet := serving(layout.bare[conditions])):
                    return layout, fleet
        return None

    def refusal(self) -> InputError:
        """Says why ``choose`` found nothing."""
        line, service = self._driving.line, self._driving.line.service
        if not self.fullest:
            cause = "the loop is so short that a vehicle would meet its own ghost: lengthen it"
            return refusal(line, "length_m", cause)
        best, at = self.shortest, self.bottleneck
        why = f"It is set by stations[{at + 1}], {line.stations[at].name}"
        if best.vehicles == MAX_VEHICLES:
            why = "No fleet can be larger"
        fleet = f"{best.vehicles} vehicle{'s' * (best.vehicles != 1)}"
        remedy = f"The shortest safe headway is {best.headway_s:g} s, with {fleet}. {why}"
        if service.vehicles is None:
            cause = f"{service.headway_s:g} s is too short"
            return refusal(line, "service.headway_s", f"{cause}. {remedy}")
        apart_s = best.lap_ticks // service.vehicles * service.tick_s
        cause = f"{service.vehicles} would run {apart_s:g} s apart"
        return refusal(line, "service.vehicles", f"{cause}. {remedy}")
