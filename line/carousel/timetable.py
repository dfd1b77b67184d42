"""The ghost's timetable, and how late a vehicle may run against it.

Time is counted in ticks, from the ghost's arrival at the first station. It equals N + S,
equation (28).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import refusal
from ..model import MAX_VEHICLES
from ..track import Floats, Ints
from .driving import CLEARANCE_M, Driving
from .marks import Marks

#: What the forecast may be out by. The patent's three-way order is the less predictable.
_GUARDED_ALLOWANCE_S = 0.7
_PATENT_ALLOWANCE_S = 3.5
#: Counters wrap with the lap, so lateness must stay this many ticks short of a whole one.
_WRAP_TICKS = 8


@dataclass(frozen=True, eq=False)
class Lags:
    """How long after its ghost a punctual vehicle comes, under the ``conditions`` named."""

    conditions: str
    #: To the end of each segment.
    running_s: Floats
    #: To each station, less what it can make up by a shorter stop.
    arrival_s: Floats


@dataclass(frozen=True, eq=False)
class Timetable:
    """The timetable of a given fleet."""

    driving: Driving
    marks: Marks
    lags: Lags
    vehicles: int

    @property
    def _tick_s(self) -> float:
        return self.driving.line.service.tick_s

    @property
    def _allowance_s(self) -> float:
        return _GUARDED_ALLOWANCE_S if self.driving.guarded else _PATENT_ALLOWANCE_S

    @cached_property
    def dwell_ticks(self) -> Ints:
        """s(i) of equation (24): the ticks that the ghost skips at each station.

        They cover the vehicle's lag and its dwell, and pad the lap to whole headways.
        """
        dwell_s = np.array([station.dwell_s for station in self.driving.line.stations])
        opening_s = self.driving.standstill_s + self.driving.reaction_s + self._allowance_s
        needed = np.ceil((self.lags.arrival_s + opening_s + dwell_s) / self._tick_s)
        slack = -(len(self.marks) + int(needed.sum())) % self.vehicles
        shares = np.diff(np.arange(len(needed) + 1) * slack // len(needed))
        return needed.astype(np.int64) + shares

    @property
    def lap_ticks(self) -> int:
        return len(self.marks) + int(self.dwell_ticks.sum())

    @property
    def headway_ticks(self) -> int:
        """Δ of equation (29)."""
        return self.lap_ticks // self.vehicles

    @property
    def headway_s(self) -> float:
        return round(self.headway_ticks * self._tick_s, 2)

    @cached_property
    def leaves(self) -> Ints:
        """The time at which the ghost steps off each mark, and so onto the next."""
        ticks = np.ones(len(self.marks), dtype=np.int64)
        ticks[self.marks.stops] += self.dwell_ticks
        return np.cumsum(ticks)

    @cached_property
    def arrives(self) -> Ints:
        """The time at which the ghost steps onto each mark."""
        return np.insert(self.leaves[:-1], 0, 0)

    @cached_property
    def _last_clear(self) -> Ints:
        """For a nose on each mark, the last mark clear of the tail; if negative, a lap back."""
        edges_m, line = self.marks.edges_m[:-1], self.driving.line
        two_laps_m = np.append(edges_m - line.length_m, edges_m)
        clear_m = edges_m - line.vehicle.length_m - CLEARANCE_M
        return np.searchsorted(two_laps_m, clear_m, "right") - 1 - len(edges_m)

    @cached_property
    def margin_ticks(self) -> int:
        """δ of equation (32): the most marks that a vehicle covers, and one for the alarm."""
        covered = np.arange(len(self.marks)) - self._last_clear
        return max(int(covered.max()) + 1, _WRAP_TICKS)

    @cached_property
    def deadlines(self) -> Ints:
        """The time at which a vehicle still on each mark is late. It may lie beyond the lap."""
        if not self.driving.guarded:
            return self.arrives + self.headway_ticks - self.margin_ticks
        # The tail is taken to be a mark further back, for a false mark that is not yet known.
        clear = np.append(self._last_clear[-1] - len(self.marks), self._last_clear[:-1])
        laps, mark = np.divmod(clear, len(self.marks))
        # One tick later, the ghost behind would step onto a mark that is not clear.
        last_safe = self.leaves[mark] + laps * self.lap_ticks + self.headway_ticks - 1
        return np.minimum(last_safe, self.arrives + self.lap_ticks - _WRAP_TICKS)

    @cached_property
    def spare_s(self) -> float:
        """The delay that a vehicle can have anywhere without an alarm. Negative is unworkable."""
        spare_s = (self.deadlines - self.leaves) * self._tick_s - self.lags.running_s
        return float(spare_s.min()) - self._allowance_s

    def start_ticks(self, slot: int) -> int:
        """The time of one vehicle's ghost when a run starts. Slots count from 0."""
        return -slot * self.headway_ticks % self.lap_ticks

    def mark_at(self, ticks: int) -> int:
        """The mark on which the ghost stands at a time within the lap."""
        return int(np.searchsorted(self.leaves, ticks, "right"))


def _fullest(driving: Driving, marks: Marks, lags: Lags) -> Timetable | None:
    """Returns the timetable of the largest fleet that runs with no alarm, if any does."""
    tick_s, single = driving.line.service.tick_s, Timetable(driving, marks, lags, 1)
    # The unpadded lap gives a bound on the fleet; padding can only lower it.
    needed_s = max(tick_s, (single.lap_ticks - 2 * _WRAP_TICKS) * tick_s - single.spare_s)
    bound = min(MAX_VEHICLES, math.ceil(single.lap_ticks * tick_s / needed_s))
    fleets = (Timetable(driving, marks, lags, size) for size in range(bound, 0, -1))
    return next((fleet for fleet in fleets if fleet.spare_s >= 0), None)


def _serving(fullest: Timetable) -> Timetable | None:
    """Returns the timetable of the line's own service with the same lags, if that works."""
    service = fullest.driving.line.service
    if service.headway_s is None:
        sizes = range(service.vehicles or 1, (service.vehicles or 1) + 1)
    else:
        longest_ticks = math.floor(service.headway_s / service.tick_s + 1e-9)
        fewest = math.ceil(replace(fullest, vehicles=1).lap_ticks / longest_ticks)
        sizes = range(fewest, fullest.vehicles + 1)
    fleets = (replace(fullest, vehicles=size) for size in sizes)
    return next((fleet for fleet in fleets if fleet.spare_s >= 0), None)


def choose_timetable(
    driving: Driving, marks: Marks, choices: Sequence[Lags]
) -> tuple[Timetable, dict[str, float]]:
    """Returns the timetable that the line asks for, with the first of ``choices`` that allows it.

    It also returns the shortest headway under each one's conditions. Raises ``InputError`` if the
    headway asked for is shorter than them all.
    """
    line, service = driving.line, driving.line.service
    fullest = [fleet for lags in choices if (fleet := _fullest(driving, marks, lags))]
    if not fullest:
        cause = "the loop is so short that a vehicle would meet its own ghost: lengthen it"
        raise refusal(line, "length_m", cause)
    shortest_s = {fleet.lags.conditions: fleet.headway_s for fleet in fullest}
    if chosen := next(filter(None, map(_serving, fullest)), None):
        return chosen, shortest_s

    best = min(fullest, key=lambda fleet: fleet.headway_ticks)
    remedy = f"The shortest safe headway is {best.headway_s:g} s, with {best.vehicles} vehicles"
    if service.vehicles is None:
        cause = f"{service.headway_s:g} s is too short"
        raise refusal(line, "service.headway_s", f"{cause}. {remedy}")
    apart_s = replace(best, vehicles=service.vehicles).headway_s
    raise refusal(
        line, "service.vehicles", f"{service.vehicles} would run {apart_s:g} s apart. {remedy}"
    )
