"""The ghost's timetable, and how late a vehicle may run against it.

Time is counted in ticks, from the ghost's arrival at the first station. It equals N + S,
equation (28).
"""

import math
from dataclasses import dataclass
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
class Timetable:
    """The timetable of a given fleet."""

    driving: Driving
    marks: Marks
    #: How long after its ghost a punctual vehicle reaches the end of each segment.
    lag_s: Floats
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
        needed = np.ceil((self.lag_s[self.marks.stops - 1] + opening_s + dwell_s) / self._tick_s)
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
        # The tail is taken to be a mark further back, so that a count that is one out does no harm.
        clear = np.append(self._last_clear[-1] - len(self.marks), self._last_clear[:-1])
        laps, mark = np.divmod(clear, len(self.marks))
        # One tick later, the ghost behind would step onto a mark that is not clear.
        last_safe = self.leaves[mark] + laps * self.lap_ticks + self.headway_ticks - 1
        return np.minimum(last_safe, self.arrives + self.lap_ticks - _WRAP_TICKS)

    @cached_property
    def spare_s(self) -> float:
        """The delay that a vehicle can have anywhere without an alarm. Negative is unworkable."""
        spare_s = (self.deadlines - self.leaves) * self._tick_s - self.lag_s
        return float(spare_s.min()) - self._allowance_s

    def start_ticks(self, slot: int) -> int:
        """The time of one vehicle's ghost when a run starts. Slots count from 0."""
        return -slot * self.headway_ticks % self.lap_ticks

    def mark_at(self, ticks: int) -> int:
        """The mark on which the ghost stands at a time within the lap."""
        return int(np.searchsorted(self.leaves, ticks, "right"))


def choose_timetable(driving: Driving, marks: Marks, lag_s: Floats) -> tuple[Timetable, float]:
    """Returns the timetable that the line asks for, and the shortest headway that is safe.

    Raises ``InputError`` if the headway asked for is shorter.
    """
    line = driving.line
    service, tick_s = line.service, line.service.tick_s
    single = Timetable(driving, marks, lag_s, 1)
    # The unpadded lap gives a bound on the fleet; padding can only lower it.
    needed_s = max(tick_s, (single.lap_ticks - 2 * _WRAP_TICKS) * tick_s - single.spare_s)
    bound = min(MAX_VEHICLES, math.ceil(single.lap_ticks * tick_s / needed_s))
    fleets = (Timetable(driving, marks, lag_s, size) for size in range(bound, 0, -1))
    fullest = next((fleet for fleet in fleets if fleet.spare_s >= 0), None)
    if fullest is None:
        cause = "the loop is so short that a vehicle would meet its own ghost: lengthen it"
        raise refusal(line, "length_m", cause)
    shortest_s = round(fullest.headway_ticks * tick_s, 2)
    remedy = f"The shortest safe headway is {shortest_s:g} s, with {fullest.vehicles} vehicles"

    if service.vehicles is not None:
        chosen = Timetable(driving, marks, lag_s, service.vehicles)
        if chosen.spare_s < 0:
            cause = f"{service.vehicles} would run {chosen.headway_ticks * tick_s:g} s apart"
            raise refusal(line, "service.vehicles", f"{cause}. {remedy}")
        return chosen, shortest_s
    assert service.headway_s is not None
    longest_ticks = math.floor(service.headway_s / tick_s + 1e-9)
    for size in range(math.ceil(single.lap_ticks / longest_ticks), fullest.vehicles + 1):
        if (chosen := Timetable(driving, marks, lag_s, size)).spare_s >= 0:
            return chosen, shortest_s
    raise refusal(line, "service.headway_s", f"{service.headway_s:g} s is too short. {remedy}")
