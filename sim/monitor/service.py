"""The service that a run gave its passengers, from the plant alone."""

from typing import Any

import numpy as np

from ...line.model import Line
from .safety import MISSED_M, MOVING_MPS, Monitor
from .samples import SAMPLE_S, Samples

#: The headway is taken from the departures after this time.
SETTLED_S = 200


class ServiceLog:
    """Takes a run's samples in order. A vehicle departs when its doors have closed."""

    def __init__(self, line: Line) -> None:
        self._stations, count = Monitor(line), len(line.stations)
        self._last: Samples | None = None
        self._first_s, self._last_s = np.full(count, np.inf), np.zeros(count)
        self._departures = np.zeros(count, dtype=np.int64)
        self._run_m = self._serving_s = 0.0
        self._stops_between = 0

    def add(self, samples: Samples) -> None:
        last, self._last = self._last or samples[:1], samples[-1:]
        self._run_m += float((samples.position_m[-1] - last.position_m[0]).sum())
        self._serving_s += int(samples.in_service[samples.time_s > 0].sum()) * SAMPLE_S

        doors = np.vstack([last.doors_open, samples.doors_open])
        rows, columns = np.nonzero(doors[:-1] & ~doors[1:])
        settled = samples.time_s[rows] > SETTLED_S
        rows, columns = rows[settled], columns[settled]
        station = self._stations.nearest(samples.position_m[rows, columns])[0] % len(self._last_s)
        np.minimum.at(self._first_s, station, samples.time_s[rows])
        np.maximum.at(self._last_s, station, samples.time_s[rows])
        np.add.at(self._departures, station, 1)

        moving = np.vstack([last.speed_mps, samples.speed_mps]) > MOVING_MPS
        _, errors_m = self._stations.nearest(samples.position_m[moving[:-1] & ~moving[1:]])
        self._stops_between += int((np.abs(errors_m) > MISSED_M).sum())

    def summary(self) -> dict[str, Any]:
        """A figure is `None` if the run was too short to give it."""
        served = self._departures > 1
        spans_s = float((self._last_s - self._first_s)[served].sum())
        intervals = int((self._departures[served] - 1).sum())
        return {
            "sustained_headway_s": round(spans_s / intervals, 1) if intervals else None,
            "commercial_kmh": round(3.6 * self._run_m / self._serving_s, 1)
            if self._serving_s
            else None,
            "stops_between_stations": self._stops_between,
        }
