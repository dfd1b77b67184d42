"""Writing `trace.csv`."""

from typing import TextIO

import numpy as np

from .samples import Samples

COLUMNS = {
    "time_s": "%.1f",
    "vehicle": "%d",
    "position_m": "%.3f",
    "speed_mps": "%.3f",
    "doors_open": "%d",
    "alarm": "%d",
    "ghost_m": "%.2f",
    "lamp": "%d",
    "effort": "%d",
    "cause": "%d",
}


class TraceWriter:
    """Writes a row per vehicle for each sample that it is given."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(COLUMNS) + "\n")

    def add(self, samples: Samples) -> None:
        count, vehicles = samples.position_m.shape
        cells = np.empty((count, vehicles, len(COLUMNS)), dtype=object)
        for at, name in enumerate(COLUMNS):
            column = (
                np.arange(1, vehicles + 1)[None] if name == "vehicle" else getattr(samples, name)
            )
            cells[..., at] = column.reshape(len(column), -1)
        row = ",".join(COLUMNS.values()) + "\n"
        self._file.write(row * (count * vehicles) % tuple(cells.flat))
