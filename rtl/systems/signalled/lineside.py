"""What lies along the track, as a table that the plant reads under each nose."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from amaranth import Module

from ....line.track import Floats, Ints
from ...lib.tables import read
from ...plant.track import Track
from ...plant.units import Units

#: The slope is resolved over pieces of track no longer than this.
_PIECE_M = 3.0


class TrackSpan(NamedTuple):
    """A value that holds while the nose is between two places, which may lie in any lap."""

    from_m: float
    to_m: float
    value: int = 1


Columns = Mapping[str, Iterable[TrackSpan]]


class Lineside:
    """Cuts the lap into pieces in which no column changes. Outside its spans a column is 0."""

    def __init__(self, units: Units, columns: Columns) -> None:
        self._units = units
        self._lap = round(units.line.length_m / units.cell_m)
        tables = {name: np.array(list(spans)).reshape(-1, 3) for name, spans in columns.items()}
        bounds = {name: self._cells(table[:, :2]) for name, table in tables.items()}
        regular = np.arange(0, self._lap, round(_PIECE_M / units.cell_m))
        self._marks = np.unique(np.concatenate([regular, *bounds.values()], axis=None))
        count = len(self._marks)
        self.columns = {name: np.zeros(count, dtype=np.int64) for name in tables}
        for name, table in tables.items():
            pieces = np.searchsorted(self._marks, bounds[name])
            for (first, end), value in zip(pieces, table[:, 2], strict=True):
                self.columns[name][(first + np.arange((end - first) % count)) % count] = value

    def _cells(self, at_m: Floats) -> Ints:
        return np.round(at_m / self._units.cell_m).astype(np.int64) % self._lap

    def track(self, starts_m: Floats) -> Track:
        starts = self._cells(starts_m).tolist()
        return Track(self._units, origin_m=0, marks=self._marks.tolist(), starts=starts)

    def under(self, m: Module, track: Track) -> Any:
        """Returns the row under the nose, a clock late, with a field for each column."""
        return read(m, track.piece, clocked=True, **self.columns)
