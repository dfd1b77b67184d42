"""The replay's frames: a run's samples, thinned as they arrive so that they fit a fixed space."""

from typing import Any

import numpy as np

from ..monitor.samples import SAMPLE_S, Samples
from .packing import packed

#: Frames times vehicles. An hour of 25 vehicles keeps a frame every 0.4 s.
MAX_CELLS = 250_000
MAX_FRAMES = 40_000

_MOTION = ("position_m", "ghost_m", "speed_mps", "doors_open")
_FLAGS = ("alarm", "lamp", "cause")


class Frames:
    """Takes a run's samples in order, and keeps one in ``stride``, which doubles when space ends.

    A frame has the motion of its own instant, and the highest flags from then until the next
    frame, so that no alarm is too short to be seen.
    """

    def __init__(self, vehicles: int, *, max_cells: int = MAX_CELLS) -> None:
        self.stride = 1
        self._seen = 0
        pairs = max(1, min(MAX_FRAMES, max_cells // vehicles) // 2)
        self._motion = np.zeros((2 * pairs, len(_MOTION), vehicles))
        self._flags = np.zeros((2 * pairs, len(_FLAGS), vehicles), dtype=np.uint8)

    def add(self, samples: Samples) -> None:
        numbers = self._seen + np.arange(len(samples))
        self._seen += len(samples)
        while numbers[-1] // self.stride >= len(self._motion):
            self._halve()
        motion = np.stack([getattr(samples, name) for name in _MOTION], axis=1)
        each = np.broadcast_arrays(samples.alarm[:, None], samples.lamp, samples.cause)
        flags = np.stack(each, axis=1).astype(np.uint8)
        rows, past = np.divmod(numbers, self.stride)
        self._motion[rows[past == 0]] = motion[past == 0]
        np.maximum.at(self._flags, rows, flags)
        self._last = motion[-1:], flags[-1:]

    def _halve(self) -> None:
        half = len(self._motion) // 2
        self._motion[:half] = self._motion[::2]
        self._flags[:half] = np.maximum(self._flags[::2], self._flags[1::2])
        self._flags[half:] = 0
        self.stride *= 2

    def data(self) -> dict[str, Any]:
        """Returns a series per vehicle of each quantity. The last frame is the last sample."""
        whole = -(-(self._seen - 1) // self.stride)
        motion = np.concatenate([self._motion[:whole], self._last[0]])
        flags = np.concatenate([self._flags[:whole], self._last[1]])
        series = dict(zip(_MOTION, motion.transpose(1, 2, 0), strict=True))
        series |= zip(_FLAGS, flags.transpose(1, 2, 0), strict=True)
        series["alarm"] = series["alarm"][:1]
        return {
            "count": whole + 1,
            "step_s": round(self.stride * SAMPLE_S, 1),
            "end_s": round((self._seen - 1) * SAMPLE_S, 1),
            "series": {
                name: packed(values, unit=0.01 if name.endswith(("_m", "_mps")) else 1)
                for name, values in series.items()
            },
        }
