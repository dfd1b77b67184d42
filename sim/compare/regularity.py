"""How evenly trains leave their stations, read from the plant's doors."""

from dataclasses import dataclass

import numpy as np

from ...line.model import Line
from ...line.track import Flags
from ..monitor.samples import Samples

#: A departure is regular if it follows the one before by a headway, to within this.
TOLERANCE_S = 2.0


@dataclass(frozen=True)
class Departure:
    """A closing of doors, ``interval_s`` after the last one at that station."""

    time_s: float
    interval_s: float


class Regularity:
    """Takes a run's samples in order."""

    def __init__(self, line: Line, *, headway_s: float, lap_s: float) -> None:
        self.departures: list[Departure] = []
        #: The time of the last departure that was not regular.
        self.upset_s = 0.0
        self._headway_s, self._lap_s, self._length_m = headway_s, lap_s, line.length_m
        self._stations_m = np.array([station.position_m for station in line.stations])
        self._left_s: dict[int, float] = {}
        self._open: Flags | None = None

    def add(self, samples: Samples) -> None:
        doors = samples.doors_open
        before = np.vstack([doors[0] if self._open is None else self._open, doors[:-1]])
        self._open = doors[-1]
        for row, column in np.argwhere(before & ~doors):
            time_s, half_m = float(samples.time_s[row]), self._length_m / 2
            off_m = (samples.position_m[row, column] - self._stations_m + half_m) % self._length_m
            station = int(np.abs(off_m - half_m).argmin())
            if station in self._left_s:
                self.departures.append(Departure(time_s, time_s - self._left_s[station]))
                if abs(self.departures[-1].interval_s - self._headway_s) > TOLERANCE_S:
                    self.upset_s = time_s
            self._left_s[station] = time_s

    def settled(self, since_s: float = 0) -> bool:
        """Whether every station has had only regular departures for a lap, after ``since_s``."""
        served = len(self._left_s) == len(self._stations_m) and bool(self.departures)
        calm_s = max(since_s, self.upset_s, self.departures[0].time_s) if served else np.inf
        return served and min(self._left_s.values()) >= calm_s + self._lap_s

    def longest_interval_s(self) -> float | None:
        """Returns the longest wait for a departure, at any station, in the last lap."""
        from_s = self.departures[-1].time_s - self._lap_s if self.departures else 0
        recent = (each.interval_s for each in self.departures if each.time_s >= from_s)
        return max((round(interval_s, 1) for interval_s in recent), default=None)
