"""The timetable of a line with track circuits, and how many trains it can hold."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import refusal
from ..model import MAX_VEHICLES
from ..track import Floats, Ints
from .blocks import CLEARING_S
from .course import BERTH_M, Course

#: The timetable's resolution.
TICK_S = 0.1
#: What a late train can make up, as a share of each leg's running time.
SLACK = 0.05
#: On a short loop, a train fits only if it is slow enough for the blocks to be short. These shares
#: of the cruising speed are tried in turn.
SPEED_SHARES = (1, 0.8, 0.6, 0.4, 0.3)
#: From the stop until the doors open.
_OPENING_S = 1.5
#: A train starts this far outside the reach of a station.
_OUTSIDE_M = 0.4


@dataclass(frozen=True, eq=False, kw_only=True)
class Signalling:
    """A line's blocks, and the run of a train that they never slow.

    Stations are in the order of ``course.stops_m``. Time 0 is the departure from the first.
    """

    course: Course
    #: The point at which each block begins, and the code that it sends while the next is clear.
    edges: Ints
    codes: Ints
    #: The forecast speed at each point.
    speed_mps: Floats
    #: From how far before its stop each station guides a train.
    approaches_m: Floats

    @cached_property
    def edges_m(self) -> Floats:
        return self.course.at_m[self.edges]

    @cached_property
    def dwells_s(self) -> Floats:
        return np.array([station.punctual_dwell_s for station in self.course.stations])

    @cached_property
    def _running_s(self) -> Floats:
        return 2 * np.diff(self.course.at_m) / (self.speed_mps[:-1] + self.speed_mps[1:])

    @cached_property
    def _standing_s(self) -> Floats:
        """The time at each station, with all the slack of the leg before it."""
        course = self.course
        lost_s = _OPENING_S + course.line.vehicle.response_s + course.swing_s
        return self.dwells_s + lost_s + SLACK * np.bincount(course.leg, self._running_s)

    @cached_property
    def _passes_s(self) -> Floats:
        """When the nose reaches each point."""
        stood_s = np.cumsum(self._standing_s) - self._standing_s
        return np.insert(np.cumsum(self._running_s) + stood_s[self.course.leg], 0, 0)

    @property
    def lap_s(self) -> float:
        return float(self._passes_s[-1] + self._standing_s[-1])

    def _passing_s(self, at_m: Floats) -> Floats:
        course = self.course
        laps, within_m = np.divmod(at_m - course.at_m[0], course.line.length_m)
        return laps * self.lap_s + np.interp(within_m + course.at_m[0], course.at_m, self._passes_s)

    @cached_property
    def min_headway_s(self) -> float:
        """The shortest headway at which a train never receives the stop code."""
        line, count = self.course.line, len(self.edges)
        laps, beyond = np.divmod(np.arange(count) + 2, count)
        clear_m = self.edges_m[beyond] + laps * line.length_m + line.vehicle.length_m
        return float((self._passing_s(clear_m) - self._passing_s(self.edges_m)).max()) + CLEARING_S

    def _start(self, vehicles: int) -> tuple[Floats, Floats]:
        """Returns where each train starts, and when each station's first departure is due.

        Trains are a headway apart, with two exceptions. A train that would be approaching a station
        is moved back to before the station's first marker. A train that would be standing at a
        station is moved to just after it.
        """
        course = self.course
        times_s = -np.arange(vehicles) / vehicles % 1 * self.lap_s
        arrivals_s = np.interp(course.stops_m, course.at_m, self._passes_s)
        departures_s = arrivals_s + self._standing_s
        leg = np.searchsorted(departures_s, times_s, "right")
        served = times_s >= arrivals_s[leg]
        stop_m = course.stops_m[leg]
        nose_m = np.clip(
            np.interp(times_s, self._passes_s, course.at_m),
            stop_m - course.legs_m[leg] + BERTH_M + _OUTSIDE_M,
            stop_m - self.approaches_m[leg] - _OUTSIDE_M,
        )
        nose_m[served] = stop_m[served] + BERTH_M + _OUTSIDE_M

        due_s = self.lap_s - (times_s[:, None] - departures_s) % self.lap_s
        due_s[served, leg[served]] += self.lap_s
        # The timetable waits for the train that was set back most, and for its start from rest.
        set_back_s = np.where(served, 0, times_s - self._passing_s(nose_m)).max()
        starting_s = CLEARING_S + self.speed_mps.max() / course.line.vehicle.acceleration_mps2 / 2
        return nose_m % course.line.length_m, due_s.min(axis=0) + set_back_s + starting_s

    def _fits(self, vehicles: int) -> bool:
        """Whether no two trains of this fleet start in one block."""
        line = self.course.line
        nose_m = self._start(vehicles)[0]
        to_edge_m = ((self.edges_m - nose_m[:, None]) % line.length_m).min(axis=1)
        ahead_m = (np.roll(nose_m, 1) - nose_m) % line.length_m if vehicles > 1 else line.length_m
        return bool((to_edge_m < ahead_m - line.vehicle.length_m).all())

    @cached_property
    def capacity(self) -> int:
        """The largest fleet that runs unhindered. Every smaller one does too."""
        most = min(MAX_VEHICLES, int(self.lap_s / self.min_headway_s))
        return next((size for size in range(most) if not self._fits(size + 1)), most)

    def headway_s(self, vehicles: int) -> float:
        return round(math.ceil(self.lap_s / vehicles / TICK_S) * TICK_S, 1)

    @property
    def _fleet(self) -> int:
        """The number of trains that the line's service needs."""
        service = self.course.line.service
        if service.headway_s is None:
            return service.vehicles or 1
        return math.ceil(self.lap_s / (math.floor(service.headway_s / TICK_S + 1e-9) * TICK_S))

    @property
    def carries_service(self) -> bool:
        return self._fleet <= self.capacity

    def schedule(self, system: str) -> "FleetSchedule":
        """Returns the timetable of the line's service.

        Raises ``InputError`` if the blocks cannot carry it.
        """
        line, key = self.course.line, "service.vehicles"
        if not self.capacity:
            cause = f"not one vehicle fits under --system {system}, as it would meet its own tail"
            raise refusal(line, "length_m", f"{cause}: lengthen the loop")
        if not self.carries_service:
            asked = f"{line.service.vehicles} are too many"
            if line.service.vehicles is None:
                key, asked = "service.headway_s", f"{line.service.headway_s:g} s is too short"
            fit = f"At most {self.capacity} would fit, {self.headway_s(self.capacity):g} s apart"
            raise refusal(line, key, f"{asked} for --system {system}. {fit}")
        return FleetSchedule(self.headway_s(self._fleet), *self._start(self._fleet))


@dataclass(frozen=True, eq=False)
class FleetSchedule:
    """The timetable of one fleet. A departure is due at each station every ``headway_s``."""

    headway_s: float
    starts_m: Floats
    first_departures_s: Floats
