"""The ghost's timetable, and how late a vehicle may run against it.

Time is counted in ticks, from the ghost's arrival at the first station. It equals N + S,
equation (28).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..conditions import CONDITIONS, Conditions
from ..track import Floats, Ints
from .driving import UNMEASURED_BRAKE, Driving
from .marks import Marks

#: The allowance for the forecast's error. The patent's three-way order is less predictable.
_GUARDED_ALLOWANCE_S = 0.7
_PATENT_ALLOWANCE_S = 3.5
#: Counters wrap with the lap, so lateness must stay this many ticks short of a whole one.
_WRAP_TICKS = 8
#: The front of a guarded vehicle's interval can be this far beyond its target.
_OVERSHOOT_MARKS = 16


@dataclass(frozen=True, eq=False)
class Lags:
    """How long after its ghost a punctual vehicle comes, under the ``conditions`` named."""

    conditions: str
    #: To the end of each segment.
    running_s: Floats
    #: To each station, less the time that the vehicle can make up by a shorter stop.
    arrival_s: Floats
    #: They include the first run after power-up, which is slower.
    first_run: bool = False


@dataclass(frozen=True, eq=False)
class Timetable:
    """The timetable of a given fleet. ``bare_timetable`` makes one, and ``serving`` others."""

    driving: Driving
    marks: Marks
    lags: Lags
    vehicles: int
    #: s(i) of equation (24): the ticks that the ghost skips at each station. They cover the
    #: vehicle's lag and its dwell, and pad the lap to whole headways.
    dwell_ticks: Ints

    @property
    def _tick_s(self) -> float:
        return self.driving.line.service.tick_s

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
        """For a nose on each mark, the last mark behind the tail. If negative, it is a lap back."""
        edges_m, line = self.marks.edges_m[:-1], self.driving.line
        two_laps_m = np.append(edges_m - line.length_m, edges_m)
        clear_m = edges_m - line.vehicle.length_m - self.driving.clearance_m
        return np.searchsorted(two_laps_m, clear_m, "right") - 1 - len(edges_m)

    @cached_property
    def margin_ticks(self) -> int:
        """δ of equation (32): the most marks that a vehicle covers, and one for the alarm."""
        covered = np.arange(len(self.marks)) - self._last_clear
        return max(int(covered.max()) + 1, _WRAP_TICKS)

    @cached_property
    def _caught(self) -> Ints:
        """The time at which a vehicle on each mark would be late, less Δ."""
        if not self.driving.guarded:
            return self.arrives - self.margin_ticks
        laps, mark = np.divmod(self._answered, len(self.marks))
        # One tick later, the ghost behind would step onto a mark that is not clear.
        return self.leaves[mark] + laps * self.lap_ticks - 1

    @cached_property
    def _answered(self) -> Ints:
        """For each mark, the last one that the ghost behind may reach."""
        if not self.driving.guarded:
            return np.arange(len(self.marks)) - 1
        # The tail is assumed to be one mark further back, in case a false mark has been counted.
        return np.append(self._last_clear[-1] - len(self.marks), self._last_clear[:-1])

    @cached_property
    def deadlines(self) -> Ints:
        """The time at which a vehicle still on each mark is late. It may lie beyond the lap."""
        latest = self.arrives + self.lap_ticks - _WRAP_TICKS
        count, stops = len(self.marks), self.marks.stops
        if self.driving.guarded and np.diff(stops, append=count).max() > self._longest_lead:
            laps, mark = np.divmod(np.arange(count) + self._longest_lead, count)
            latest = np.minimum(latest, self.arrives[mark] + laps * self.lap_ticks)
        return np.minimum(self._caught + self.headway_ticks, latest)

    @property
    def _longest_lead(self) -> int:
        count = len(self.marks)
        return count - (min(_OVERSHOOT_MARKS, count // 4) if self.driving.guarded else 3)

    @property
    def most_lead(self) -> int:
        """The largest valid lead N − n. A larger one means that the vehicle has passed its target.

        The counters wrap with the lap, so the two cases must be told apart by size. The bound is
        half the lap, or more if a late vehicle can be that far behind.
        """
        return min(self._longest_lead, max(len(self.marks) // 2, self.headway_ticks))

    @cached_property
    def _passes(self) -> Floats:
        """The latest time at which a punctual vehicle leaves each mark."""
        return (
            self.lags.running_s + _allowance_s(self.driving)
        ) / self._tick_s + self.leaves.astype(float)

    @cached_property
    def spares_s(self) -> Floats:
        """The delay that a vehicle can have on each mark without an alarm."""
        return (self.deadlines.astype(float) - self._passes) * self._tick_s

    @property
    def spare_s(self) -> float:
        """The delay that a vehicle can have anywhere. If negative, the timetable cannot work."""
        return float(self.spares_s.min())

    @property
    def grace_ticks(self) -> int:
        """How late a guarded vehicle may leave its first stops, so as to complete their dwells.

        It comes late to them, as it keeps further behind its ghost until its brake is measured.
        That must raise no alarm, even with the slow doors of a plan for typical vehicles.
        """
        driving = self.driving
        braking_s = driving.line.service.cruise_kmh / 3.6 / driving.braking_mps2
        late_s = braking_s / 2 * (1 / UNMEASURED_BRAKE - 1) + driving.reaction_s
        doors_s = CONDITIONS.get(self.lags.conditions, Conditions()).doors_s
        grace_s = min(late_s, self.spare_s - doors_s) * driving.guarded
        return max(0, math.floor(grace_s / self._tick_s))

    @cached_property
    def needs(self) -> Ints:
        """The shortest Δ with which a punctual vehicle is in time on each mark."""
        return np.ceil(self._passes - self._caught - 1e-9).astype(np.int64)

    @cached_property
    def held_marks(self) -> list[Ints]:
        """For each station, the marks from which a vehicle keeps the ghost behind out of it."""
        count = len(self.marks)
        behind = np.append(self._answered, self._answered + count)
        ends = np.searchsorted(behind, self.marks.stops)
        return [np.arange(*span) % count for span in zip(self.marks.stops, ends, strict=True)]

    def serving(self, vehicles: int) -> "Timetable | None":
        """Returns the quickest timetable in which a fleet has no alarm, if there is one.

        The lap is padded at the stations that have the most time to spare.
        """
        needs = np.array([self.needs[marks].max() for marks in self.held_marks])
        least = max(math.ceil(self.lap_ticks / vehicles), int(self.needs.max()))
        if vehicles < len(needs):  # A longer headway makes room for more padding than it needs.
            least = max(least, math.ceil((needs.sum() - self.lap_ticks) / (len(needs) - vehicles)))
        for headway_ticks in range(least, least + _WRAP_TICKS):
            padding = _spread(vehicles * headway_ticks - self.lap_ticks, needs)
            padded = replace(self, vehicles=vehicles, dwell_ticks=self.dwell_ticks + padding)
            if padded.spare_s >= -1e-9:
                return padded
        return None

    def start_ticks(self, slot: int) -> int:
        """The time of one vehicle's ghost when a run starts. Slots count from 0."""
        return -slot * self.headway_ticks % self.lap_ticks

    def mark_at(self, ticks: int) -> int:
        """The mark on which the ghost stands at a time within the lap."""
        return int(np.searchsorted(self.leaves, ticks, "right"))


def _spread(ticks: int, needs: Ints) -> Ints:
    """Shares out ``ticks`` so as to minimise the largest sum of a need and its share."""
    order = np.sort(needs)
    levels = (ticks + np.cumsum(order)) // np.arange(1, len(needs) + 1)
    shares = np.maximum(levels.min() - needs, 0)
    lowest = np.flatnonzero(needs <= levels.min())
    shares[lowest] += np.diff(np.arange(len(lowest) + 1) * (ticks - shares.sum()) // len(lowest))
    return shares


def _allowance_s(driving: Driving) -> float:
    return _GUARDED_ALLOWANCE_S if driving.guarded else _PATENT_ALLOWANCE_S


def bare_timetable(driving: Driving, marks: Marks, lags: Lags) -> Timetable:
    """Returns the timetable of one vehicle, with no padding."""
    dwell_s = np.array([station.punctual_dwell_s for station in driving.line.stations])
    opening_s = driving.standstill_s + driving.reaction_s + _allowance_s(driving)
    ticks = np.ceil((lags.arrival_s + opening_s + dwell_s) / driving.line.service.tick_s)
    ticks = np.maximum(ticks.astype(np.int64) - marks.head_start_ticks, 1)
    return Timetable(driving, marks, lags, 1, ticks)
