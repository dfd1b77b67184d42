"""Writing `trace.csv`.

An hour of a large fleet has millions of numbers, so whole columns are put into digits at once.
"""

from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..monitor.samples import Samples

#: Each column, with its decimals: three at most.
COLUMNS = {
    "time_s": 1,
    "vehicle": 0,
    "position_m": 3,
    "speed_mps": 3,
    "doors_open": 0,
    "alarm": 0,
    "ghost_m": 2,
    "lamp": 0,
    "effort": 0,
    "cause": 0,
    "in_service": 0,
}

#: Four characters each. A NUL is a gap, which is closed at the end.
Pieces = NDArray[np.uint32]


def _pieces(texts: list[str]) -> Pieces:
    return np.frombuffer("".join(text.rjust(4, "\0") for text in texts).encode(), dtype="<u4")


#: Groups of three digits: those that lead a number, those within one, and at last a gap.
_GROUPS = _pieces([*map(str, range(1000)), *(f"{group:03}" for group in range(1000)), ""])
_FRACTIONS = {
    decimals: _pieces([f".{part:0{decimals}}" for part in range(10**decimals)])
    for decimals in (1, 2, 3)
}


def _rounded(values: NDArray[Any], decimals: int) -> NDArray[np.int64]:
    """Returns the digits that `format` gives each magnitude, as a whole number."""
    if values.dtype.kind != "f":
        return np.abs(values.astype(np.int64)) * 10**decimals
    scaled = np.abs(values) * 10**decimals
    digits = np.rint(scaled)
    # Scaling can have rounded a number to a tie that it was not.
    ties = np.abs(scaled - digits) == 0.5
    digits[ties] = [int(f"{abs(v):.{decimals}f}".replace(".", "")) for v in values[ties].tolist()]
    return digits.astype(np.int64)


def _written(values: NDArray[Any], decimals: int, separator: str) -> list[Pieces]:
    """Returns the pieces that spell each value, after ``separator``."""
    left, pieces = _rounded(values, decimals), []
    if decimals:
        whole = left // 10**decimals
        pieces.append(_FRACTIONS[decimals].take(left - whole * 10**decimals))
        left = whole
    for group in range((len(str(left.max())) + 2) // 3):
        higher = left // 1000
        index = left - 1000 * (higher - (higher > 0))
        pieces.append(_GROUPS.take(np.where(left, index, -1) if group else index))
        left = higher
    if values.dtype.kind in "fi" and (negative := np.signbit(values)).any():
        pieces.append(_pieces(["", "-"]).take(negative))
    pieces[-1] |= ord(separator)
    return pieces[::-1]


class TraceWriter:
    """Writes a row per vehicle for each sample that it is given."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(COLUMNS) + "\n")

    def add(self, samples: Samples) -> None:
        count, vehicles = samples.position_m.shape
        pieces: list[Pieces] = []
        for name, decimals in COLUMNS.items():
            column = (
                np.arange(1, vehicles + 1)[None] if name == "vehicle" else getattr(samples, name)
            )
            pieces += _written(column.reshape(len(column), -1), decimals, "," if pieces else "\n")
        rows = np.empty((count, vehicles, len(pieces)), dtype="<u4")
        for at, piece in enumerate(pieces):
            rows[..., at] = piece
        self._file.write(rows.tobytes().translate(None, b"\0")[1:].decode() + "\n")
