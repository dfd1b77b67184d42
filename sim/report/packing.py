"""Arrays as short text, which `unpack` and `inflate` in line.js read back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def deflated(data: bytes, *, level: int) -> str:
    return base64.b64encode(zlib.compress(data, level)).decode()


def packed(values: ArrayLike, *, unit: float) -> dict[str, Any]:
    """Rounds each row to ``unit``, and deflates its steps as little-endian 32-bit integers."""
    rows = np.rint(np.atleast_2d(values) / unit).astype(np.int64)
    steps = np.diff(rows, prepend=0).astype("<i4")
    return {"rows": len(rows), "unit": unit, "steps": deflated(steps.tobytes(), level=3)}
