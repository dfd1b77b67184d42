"""Arrays as short text, which `unpack` in run.js reads back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def packed(values: ArrayLike, *, unit: float) -> dict[str, Any]:
    """Rounds each row to ``unit``, and deflates its steps as little-endian 32-bit integers."""
    rows = np.rint(np.atleast_2d(values) / unit).astype(np.int64)
    steps = np.diff(rows, prepend=0).astype("<i4")
    text = base64.b64encode(zlib.compress(steps.tobytes(), 3)).decode()
    return {"rows": len(rows), "unit": unit, "steps": text}
