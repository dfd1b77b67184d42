"""The slowest and the fastest that any vehicle went on each piece of the loop."""

from typing import Any

import numpy as np

from ...line.model import Line
from ..monitor.samples import SAMPLE_S, Samples
from .packing import packed

MAX_PIECES = 8000


class SpeedRange:
    """Takes every sample, so that no peak is lost between two frames."""

    def __init__(self, line: Line) -> None:
        # No piece is so short that a vehicle could cross it between two samples.
        shortest_m = line.vehicle.max_speed_kmh / 3.6 * SAMPLE_S
        pieces = min(MAX_PIECES, int(line.length_m / shortest_m))
        self._piece_m = line.length_m / pieces
        self._lowest_mps, self._highest_mps = np.full(pieces, np.inf), np.full(pieces, -np.inf)

    def add(self, samples: Samples) -> None:
        pieces = np.floor(samples.position_m.ravel() / self._piece_m).astype(np.int64)
        pieces %= len(self._lowest_mps)
        speed_mps = np.abs(samples.speed_mps.ravel())
        np.minimum.at(self._lowest_mps, pieces, speed_mps)
        np.maximum.at(self._highest_mps, pieces, speed_mps)

    def data(self) -> dict[str, Any]:
        """Returns two rows, the lowest and the highest. Both are −1 where no vehicle went."""
        both = np.array([self._lowest_mps, self._highest_mps])
        return packed(np.where(np.isfinite(both), both, -1), unit=0.01)
