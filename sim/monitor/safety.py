"""Judging a run from the plant alone. No flag of a controller is believed."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...line import track
from ...line.model import Line
from ...line.track import Flags, Floats
from .samples import SAMPLE_S, Samples

#: Doors may be open only this near a station's stop, and below this speed.
PLATFORM_M = 1.0
MOVING_MPS = 0.05
#: A vehicle this far past a station, with its doors never opened, has missed the stop.
MISSED_M = 2 * PLATFORM_M
#: Jerk is taken from three speeds this far apart, all above ``JERK_ABOVE_MPS``.
JERK_SAMPLES = 5
JERK_ABOVE_MPS = 0.1
#: Of each kind, a run keeps this many events; all are counted.
MAX_EVENTS = 200


@dataclass
class StopRecord:
    """One call at a station. ``dwell_s`` is known once the doors have opened and closed."""

    vehicle: int
    station: int
    time_s: float
    error_m: float
    dwell_s: float | None = None


class Monitor:
    """Takes a run's samples in order, in batches of any size."""

    def __init__(self, line: Line) -> None:
        self.line = line
        #: Each opening of doors.
        self.stops: list[StopRecord] = []
        #: Each stop that was missed. Its error is that of the nearest place where the vehicle
        #: stood, before the station or after it, or else of the place that it has reached.
        self.missed: list[StopRecord] = []
        #: Breaches of a rule, each with `time_s`, `kind`, `vehicle` and `text`.
        self.events: list[dict[str, Any]] = []
        self.counts = dict.fromkeys(["collision", "overspeed", "doors", "skipped", "short"], 0)
        #: How often `permit` fell while its vehicle was moving. That is no breach.
        self.emergency_brakes = 0
        self.min_gap_m = np.inf
        self.max_overspeed_mps = self.max_jerk_mps3 = self.max_rollback_m = 0.0
        self._stations_m = np.array([station.position_m for station in line.stations])
        self._tail: Samples | None = None
        self._last_stop: dict[int, StopRecord] = {}
        #: The missed stops whose vehicle has yet to stand, each with the place of the station
        #: and the last place before it where the vehicle stood.
        self._overrunning: list[tuple[StopRecord, float, float]] = []
        self._breaching: dict[str, Flags] = {}
        self._on_line: Flags | None = None

        zones, body_m = track.posted(line) + track.works(line), line.vehicle.length_m
        changes_m = [at % line.length_m for start, end, _ in zones for at in (start, end + body_m)]
        self._changes_m = np.unique([0.0, *changes_m])
        middles_m = (self._changes_m + np.append(self._changes_m[1:], line.length_m)) / 2
        limits_mps = track.lowest_mps(line, zones, middles_m.repeat(2), body_m)[::2]
        self._limits_mps = np.minimum(limits_mps, line.vehicle.max_speed_kmh / 3.6)

    @property
    def safe(self) -> bool:
        """No collision, no overspeed, and no door open in motion or away from a platform."""
        return not (self.counts["collision"] or self.counts["overspeed"] or self.counts["doors"])

    def _laps(self, nose_m: Floats) -> tuple[Floats, Floats]:
        """Returns whole laps and the rest, several times faster than ``divmod``."""
        laps = np.floor(nose_m / self.line.length_m)
        return laps, np.maximum(nose_m - laps * self.line.length_m, 0)

    def limit_mps(self, nose_m: Floats) -> Floats:
        """Returns the lowest limit that holds anywhere under a vehicle."""
        _, within_m = self._laps(nose_m)
        return self._limits_mps[np.searchsorted(self._changes_m, within_m, "right") - 1]

    def add(self, samples: Samples) -> None:
        if self._tail is None:
            self._start(samples.position_m[0])
            self._tail = samples[:1]
            recent = samples
        else:
            recent = Samples.joined([self._tail, samples])
        self._check_rules(samples)
        self._check_jerk(recent.speed_mps)
        steps = Samples.joined([self._tail[-1:], samples])
        self._follow_stops(steps)
        applied = steps.emergency[1:] > steps.emergency[:-1]
        self.emergency_brakes += int((np.abs(samples.speed_mps[applied]) > MOVING_MPS).sum())
        self._tail = recent[-2 * JERK_SAMPLES :]

    def _start(self, nose_m: Floats) -> None:
        #: How many stations each vehicle has served. One that starts at a station has served it.
        self._served = self._stations_behind(nose_m + PLATFORM_M / 3)
        self._stood_m = np.full(len(nose_m), -np.inf)
        self._furthest_m = nose_m

    def _stations_behind(self, nose_m: Floats) -> Any:
        laps, within_m = self._laps(nose_m)
        behind = np.searchsorted(self._stations_m, within_m, "right")
        return laps.astype(np.int64) * len(self._stations_m) + behind

    def nearest(self, nose_m: Floats) -> tuple[Any, Floats]:
        """Returns the nearest station, counted on through the laps, and how far past it each is."""
        options = self._stations_behind(nose_m) + np.array([[-1], [0]])
        laps, station = np.divmod(options, len(self._stations_m))
        errors_m = nose_m - laps * self.line.length_m - self._stations_m[station]
        before = np.abs(errors_m[0]) < np.abs(errors_m[1])
        return np.where(before, *options), np.where(before, *errors_m)

    def _note(self, kind: str, time_s: float, column: int, text: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= MAX_EVENTS:
            event = {"time_s": round(float(time_s), 1), "kind": kind, "vehicle": int(column) + 1}
            self.events.append(event | {"text": f"vehicle {column + 1} {text}"})

    def _note_starts(self, kind: str, samples: Samples, breach: Flags, text: str) -> None:
        before = np.vstack([self._breaching.get(kind, np.zeros_like(breach[0])), breach[:-1]])
        self._breaching[kind] = breach[-1]
        for at in np.flatnonzero(breach & ~before):
            row, column = divmod(int(at), breach.shape[1])
            at_m = samples.position_m[row, column] % self.line.length_m
            ahead = self._ahead[column] + 1
            self._note(kind, samples.time_s[row], column, f"{text.format(ahead)} at {at_m:.0f} m")

    def _line_up(self, nose_m: Floats, on_line: Flags) -> None:
        """Finds the vehicle ahead of each, and the whole laps that make its distance positive."""
        length_m, columns = self.line.length_m, np.flatnonzero(on_line)
        order = columns[np.argsort(nose_m[columns] % length_m)]
        self._on_line, self._ahead = on_line, np.arange(len(nose_m))
        self._ahead[order] = np.roll(order, -1)
        laps = np.floor((nose_m - nose_m[self._ahead]) / length_m) + 1
        laps[(nose_m == nose_m[self._ahead]) & (self._ahead != np.arange(len(nose_m)))] = 0
        self._laps_m = length_m * laps

    def _check_gaps(self, samples: Samples) -> None:
        on_line = samples.in_service
        changes = np.unique(np.flatnonzero(on_line[1:] != on_line[:-1]) // on_line.shape[1]) + 1
        for first, end in pairwise([0, *changes, len(samples)]):
            nose_m = samples.position_m[first:end]
            if self._on_line is None or (self._on_line != on_line[first]).any():
                self._line_up(nose_m[0], on_line[first])
            gap_m = nose_m[:, self._ahead] + self._laps_m - nose_m - self.line.vehicle.length_m
            self.min_gap_m = min(self.min_gap_m, float(gap_m.min()))
            self._note_starts("collision", samples[first:end], gap_m <= 0, "runs into vehicle {}")

    def _check_rules(self, samples: Samples) -> None:
        nose_m, speed_mps = samples.position_m, np.abs(samples.speed_mps)
        self._check_gaps(samples)
        furthest_m = np.maximum(np.maximum.accumulate(nose_m), self._furthest_m)
        self._furthest_m = furthest_m[-1]
        self.max_rollback_m = max(self.max_rollback_m, float((furthest_m - nose_m).max()))

        excess_mps = speed_mps - self.limit_mps(nose_m)
        self.max_overspeed_mps = max(self.max_overspeed_mps, float(excess_mps.max()))
        self._note_starts("overspeed", samples, excess_mps > 0, "exceeds the limit")

        open_ = samples.doors_open
        astray = open_ & (speed_mps > MOVING_MPS)
        astray[open_] |= np.abs(self.nearest(nose_m[open_])[1]) > PLATFORM_M
        self._note_starts("doors", samples, astray, "has its doors open off a platform or moving")

    def _check_jerk(self, speed_mps: Floats) -> None:
        step, count = JERK_SAMPLES, len(speed_mps) - 2 * JERK_SAMPLES
        if count > 0:
            first, middle, last = (speed_mps[at : at + count] for at in (0, step, 2 * step))
            moving = np.minimum(np.minimum(first, middle), last) > JERK_ABOVE_MPS
            jerk = np.abs(first - 2 * middle + last)[moving] / (step * SAMPLE_S) ** 2
            self.max_jerk_mps3 = float(jerk.max(initial=self.max_jerk_mps3))

    def _follow_stops(self, samples: Samples) -> None:
        doors, nose_m = samples.doors_open, samples.position_m
        standing = np.abs(samples.speed_mps) <= MOVING_MPS
        passed = self._stations_behind(nose_m - MISSED_M)
        changes = (doors[1:] != doors[:-1]) | (passed[1:] > passed[:-1])
        rows, columns = np.divmod(np.flatnonzero(changes) + doors.shape[1], doors.shape[1])
        found = (rows, columns, samples.time_s[rows], *self.nearest(nose_m[rows, columns]))
        for row, column, time_s, count, error_m in zip(*(a.tolist() for a in found), strict=True):
            if doors[row, column] > doors[row - 1, column]:
                stop = StopRecord(column + 1, count % len(self._stations_m), time_s, error_m)
                self.stops.append(stop)
                self._last_stop[column], self._served[column] = stop, count + 1
            elif doors[row, column] < doors[row - 1, column] and column in self._last_stop:
                self._end_stop(self._last_stop[column], time_s)
            if passed[row, column] > self._served[column]:
                stood_m = [self._stood_m[column], *nose_m[:row, column][standing[:row, column]]]
                self._miss(column, passed[row, column] - 1, time_s, stood_m[-1])
        self._follow_overruns(samples, standing)
        last = len(samples) - 1 - standing[::-1].argmax(axis=0)
        stood_m = np.take_along_axis(nose_m, last[None], axis=0)[0]
        self._stood_m = np.where(standing.any(axis=0), stood_m, self._stood_m)

    def _end_stop(self, stop: StopRecord, time_s: float) -> None:
        stop.dwell_s, station = time_s - stop.time_s, self.line.stations[stop.station]
        # The doors may have been open for up to one sample longer than the readings show.
        if round(stop.dwell_s + SAMPLE_S, 6) < station.late_dwell_s:
            text = f"stops at {station.name} for {stop.dwell_s:.1f} s"
            text += f", less than its minimum of {station.late_dwell_s:g} s"
            self._note("short", time_s, stop.vehicle - 1, text)

    def _miss(self, column: int, count: int, time_s: float, stood_m: float) -> None:
        laps, number = divmod(int(count), len(self._stations_m))
        station = self.line.stations[number]
        station_m = laps * self.line.length_m + station.position_m
        self._served[column] = count + 1
        self.missed.append(StopRecord(int(column) + 1, number, time_s, MISSED_M))
        self._overrunning.append((self.missed[-1], station_m, stood_m))
        verb = "leaves" if abs(stood_m - station_m) <= PLATFORM_M else "passes"
        self._note("skipped", time_s, column, f"{verb} {station.name} without opening its doors")

    def _follow_overruns(self, samples: Samples, standing: Flags) -> None:
        overrunning, self._overrunning = self._overrunning, []
        for stop, station_m, stood_m in overrunning:
            column = stop.vehicle - 1
            rows = np.flatnonzero(standing[:, column] & (samples.time_s >= stop.time_s))
            reached_m = samples.position_m[rows[0] if len(rows) else -1, column]
            stop.error_m = float(min(stood_m - station_m, reached_m - station_m, key=abs))
            if not len(rows) and reached_m - station_m < abs(stood_m - station_m):
                self._overrunning.append((stop, station_m, stood_m))

    def finish(self) -> None:
        """Ends the run. A vehicle that is left beyond a platform, unserved, has missed it too."""
        if self._tail is not None:
            last = self._tail[-1:]
            passed = self._stations_behind(last.position_m[0] - PLATFORM_M)
            for column in np.flatnonzero(passed > self._served):
                self._miss(int(column), passed[column] - 1, last.time_s[0], self._stood_m[column])
            self._follow_overruns(last, np.ones_like(last.doors_open))

    def summary(self) -> dict[str, Any]:
        return {
            "safe": self.safe,
            "passed": self.safe and not self.missed and not self.counts["short"],
            "collisions": self.counts["collision"],
            "min_gap_m": round(self.min_gap_m, 2),
            "stops": len(self.stops),
            "max_stop_error_m": round(
                max((abs(stop.error_m) for stop in self.stops + self.missed), default=0), 3
            ),
            # Rounded up, so that no breach reads as 0.
            "max_overspeed_kmh": float(np.ceil(self.max_overspeed_mps * 360) / 100),
            "max_jerk_mps3": round(self.max_jerk_mps3, 2),
            "max_rollback_m": round(self.max_rollback_m, 2),
            "emergency_brakes": self.emergency_brakes,
            "door_breaches": self.counts["doors"],
            "skipped_stops": self.counts["skipped"],
            "short_stops": self.counts["short"],
        }
