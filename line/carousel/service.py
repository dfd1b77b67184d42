"""Choosing the pace and the fleet that give a line its service."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from .. import track
from ..checks import refusal
from ..conditions import CONDITIONS
from ..errors import InputError
from ..model import MAX_VEHICLES, Line
from .ceilings import Ceilings, find_ceilings
from .driving import Driving
from .forecast import ALLOWANCES, POWER_UP, forecast_lags
from .marks import MAX_MARKS, Marks, lay_marks
from .paces import FASTEST_GHOST, GhostPace
from .timetable import Lags, Timetable, bare_timetable

#: Turns a bare timetable into that of some service, or returns `None` if it cannot carry that.
Serving = Callable[[Timetable], Timetable | None]


@dataclass(frozen=True, eq=False)
class PacedLayout:
    """A line laid at one pace, with its unpadded timetables by their names in ``ALLOWANCES``."""

    pace: GhostPace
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


def _from_power_up(layout: PacedLayout, serving: Serving) -> Timetable | None:
    """Returns a timetable for ideal vehicles that allows for a first run wherever one starts.

    That allowance moves the starts, perhaps into further legs, which then need it too.
    """
    bare, first, usual = layout.bare["ideal"], layout.bare[POWER_UP].lags, layout.bare["ideal"].lags
    stops = bare.marks.stops
    leg_of = np.searchsorted(stops, range(len(bare.marks)), "right") - 1
    allowed = np.zeros(len(stops), dtype=bool)
    while fleet := serving(bare):
        legs = leg_of[[fleet.mark_at(fleet.start_ticks(slot)) for slot in range(fleet.vehicles)]]
        if allowed[legs].all():
            break
        allowed[legs] = True
        lags = replace(
            first,
            running_s=np.where(allowed[leg_of], first.running_s, usual.running_s),
            arrival_s=np.where(np.roll(allowed, 1), first.arrival_s, usual.arrival_s),
        )
        bare = bare_timetable(bare.driving, bare.marks, lags)
    return fleet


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
def _laid(driving: Driving, pace: GhostPace) -> tuple[Marks, Ceilings, dict[str, Lags]]:
    """Lays a line at one pace. This takes most of a plan's time, and is the same for any fleet."""
    _check_length(driving.line)
    marks = lay_marks(driving, pace)
    ceilings = find_ceilings(driving, marks)
    return marks, ceilings, forecast_lags(driving, marks, ceilings)


class Planner:
    """Chooses a pace and a timetable. It lays the line at a pace only when that pace is needed."""

    def __init__(self, driving: Driving) -> None:
        self._driving, self._laid = driving, dict[GhostPace, PacedLayout]()

    def layouts(self) -> Iterator[PacedLayout]:
        driving = self._driving
        alone = driving.line.alone()
        for pace in GhostPace if driving.guarded else [GhostPace.EVEN]:
            if pace not in self._laid:
                try:
                    marks, ceilings, lags = _laid(Driving(alone, driving.profile), pace)
                except InputError:
                    if self._laid:  # It is a quicker pace that has few enough marks.
                        return
                    raise
                bare = {name: bare_timetable(driving, marks, each) for name, each in lags.items()}
                self._laid[pace] = PacedLayout(pace, ceilings, bare)
            yield self._laid[pace]

    @cached_property
    def fullest(self) -> dict[str, Timetable]:
        """The timetable with the shortest headway, by the name of the conditions."""
        found: dict[str, Timetable] = {}
        for layout in self.layouts():
            for name, bare in layout.bare.items():
                fleet = next(fleets(bare), None) if name in CONDITIONS else None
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

    def choose(self, serving: Serving = _as_asked) -> tuple[PacedLayout, Timetable] | None:
        """Returns the quickest pace that carries a service, for typical vehicles if any does."""
        for allowance in ALLOWANCES:
            for layout in self.layouts():
                if allowance == POWER_UP and POWER_UP in layout.bare:
                    fleet = _from_power_up(layout, serving)
                else:
                    fleet = serving(layout.bare[allowance]) if allowance in layout.bare else None
                if fleet:
                    return layout, fleet
        return None

    def refusal(self) -> InputError:
        """Returns the error that explains why ``choose`` found no timetable."""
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
