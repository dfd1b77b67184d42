"""Saying where the marks did not fit the wheel, from each vehicle's `cause`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...line.track import Floats
from ...rtl.lib.orders import BY_GRAVITY, Cause
from .samples import Samples

#: The causes that a doubt would hide.
_MILDER = BY_GRAVITY[: BY_GRAVITY.index(Cause.IN_DOUBT)]


@dataclass
class _Place:
    first_s: float
    from_m: float
    to_m: float
    vehicles: list[int]


class SuspectMarks:
    """Takes a run's samples in order, and notes each place at which a vehicle began to doubt.

    A place that every vehicle names is a defect of the track. One that a single vehicle names once
    is more likely a fault of its sensors.
    """

    def __init__(self, edges_m: Floats | None) -> None:
        """``edges_m`` has the place of each mark of a lap, and of the next lap's first."""
        self._edges_m = edges_m
        self._last: Samples | None = None
        #: By the number of the last mark that the vehicle had passed.
        self._places: dict[int, _Place] = {}

    def add(self, samples: Samples) -> None:
        last, self._last = self._last or samples[:1], samples[-1:]
        doubts = (samples.cause == Cause.IN_DOUBT) | (samples.cause == Cause.SLIDING)
        if (edges_m := self._edges_m) is None or not doubts.any():
            return
        begins = doubts & np.isin(np.vstack([last.cause, samples.cause[:-1]]), _MILDER)
        nose_m = np.vstack([last.position_m, samples.position_m])
        for row, column in zip(*np.nonzero(begins), strict=True):
            before_m = (nose_m[row, column] - edges_m[0]) % (edges_m[-1] - edges_m[0]) + edges_m[0]
            after_m = before_m + nose_m[row + 1, column] - nose_m[row, column]
            mark = int(np.searchsorted(edges_m, before_m, "right") - 1)
            new = _Place(samples.time_s[row], edges_m[mark], after_m, [])
            place = self._places.setdefault(mark, new)
            place.to_m = max(place.to_m, after_m)
            place.vehicles.append(int(column) + 1)

    def summary(self) -> dict[str, Any]:
        places = [
            {
                "first_s": round(float(place.first_s), 1),
                "mark": mark,
                "from_m": round(float(place.from_m), 2),
                "to_m": round(float(place.to_m), 2),
                "times": len(place.vehicles),
                "vehicles": sorted(set(place.vehicles)),
            }
            for mark, place in sorted(self._places.items())
        ]
        return {"suspect_marks": places}


def suspicion_in_words(place: dict[str, Any]) -> str:
    """Returns an entry of `suspect_marks` as a sentence."""
    numbers = ", ".join(map(str, place["vehicles"]))
    who = f"vehicle{'s' * (len(place['vehicles']) > 1)} {numbers}"
    where = f"near mark {place['mark']}, from {place['from_m']:g} to {place['to_m']:g} m"
    return f"a mark did not fit the wheel {where}: seen by {who}"
