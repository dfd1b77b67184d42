"""Recording telemetry as a `trace.csv`."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...line.errors import GhostrailError
from ...line.files.output import staged
from .layout import LineState

HEADER = "time_s,vehicle,position_m,speed_mps,doors_open,alarm,ghost_m,lamp,cause,run\n"
#: A nose that seems to have gone back further than this has gone on round the lap.
_ROLL_BACK_M = 10


class _Rows:
    """Makes positions grow from lap to lap. A board that restarts begins a new `run`."""

    def __init__(self, length_m: float) -> None:
        self._length_m = length_m
        self._time_s, self._run = math.inf, 0
        self._noses_m: list[float] = []

    def _after(self, position_m: float, before_m: float) -> float:
        floor_m = before_m - _ROLL_BACK_M
        return floor_m + (position_m - floor_m) % self._length_m

    def of(self, reading: LineState) -> Iterator[str]:
        if reading.time_s <= self._time_s:
            self._run += 1
            self._noses_m = [vehicle.position_m for vehicle in reading.vehicles]
        self._time_s = reading.time_s
        for slot, vehicle in enumerate(reading.vehicles):
            nose_m = self._noses_m[slot] = self._after(vehicle.position_m, self._noses_m[slot])
            yield (
                f"{reading.time_s:.1f},{slot + 1},{nose_m:.3f},{vehicle.speed_mps:.3f},"
                f"{vehicle.doors_open:d},{reading.alarm:d},"
                f"{self._after(vehicle.ghost_m, nose_m):.2f},"
                f"{vehicle.lamp:d},{vehicle.cause:d},{self._run}\n"
            )


def record(readings: Iterable[LineState], length_m: float, folder: Path) -> None:
    """Writes ``readings`` into ``folder``. An interrupt or a lost board ends a good recording."""
    rows, ending = _Rows(length_m), None
    with staged(folder) as scratch:
        trace = scratch / "trace.csv"
        with trace.open("w") as file:
            file.write(HEADER)
            try:
                for reading in readings:
                    file.write("".join(rows.of(reading)))
            except (KeyboardInterrupt, GhostrailError) as error:
                ending = error
        if trace.stat().st_size <= len(HEADER) + 1:
            trace.unlink()
    if ending:
        raise ending
