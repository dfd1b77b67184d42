"""How well a run was driven: its ride times, its energy, and protection's interventions."""

from typing import Any

import numpy as np

from ...line import track
from ...line.conditions import Conditions, real_resistance_mps2
from ...line.model import Line
from ...line.track import Flags, Floats
from .safety import MOVING_MPS
from .samples import Samples

#: The flags of ``Samples`` that show an intervention, from the mildest to the hardest.
INTERVENTIONS = ("traction_cut", "service_brake", "emergency")
#: A joule per kilogram and metre, in watt-hours per tonne and kilometre.
_WH_PER_T_KM = 1000 * 1000 / 3600


def interventions(before: Samples, samples: Samples, kind: str) -> Flags:
    """Returns where one begins in motion, in the ``samples`` that follow the reading ``before``."""
    flags = np.vstack([getattr(before, kind), getattr(samples, kind)])
    begins: Flags = flags[1:] > flags[:-1]
    begins[begins] = np.abs(samples.speed_mps[begins]) > MOVING_MPS
    return begins


class DriverScore:
    """Takes a run's samples in order. A ride lasts from doors closed to doors open."""

    def __init__(self, line: Line, conditions: Conditions) -> None:
        self._line = line
        self._resistance = real_resistance_mps2 if conditions.real_curves else track.resistance_mps2
        self._last: Samples | None = None
        self._cuts = self._brakes = self._rides = 0
        self._work_j_per_kg = self._run_m = self._riding_s = 0.0
        self._left_s: dict[int, float] = {}

    def add(self, samples: Samples) -> None:
        last, self._last = self._last or samples[:1], samples[-1:]
        self._cuts += int(interventions(last, samples, "traction_cut").sum())
        self._brakes += int(interventions(last, samples, "service_brake").sum())
        self._add_work(
            np.vstack([last.position_m, samples.position_m]),
            np.vstack([last.speed_mps, samples.speed_mps]),
        )
        doors = np.vstack([last.doors_open, samples.doors_open])
        serving = np.vstack([last.in_service, samples.in_service])
        # A ride does not count if it includes a stay in the depot.
        changes = (doors[1:] != doors[:-1]) | (serving[1:] != serving[:-1])
        for at in np.flatnonzero(changes).tolist():
            row, column = divmod(at, doors.shape[1])
            left_s, time_s = self._left_s.pop(column, None), float(samples.time_s[row])
            if not serving[row : row + 2, column].all():
                continue
            if not doors[row + 1, column]:
                self._left_s[column] = time_s
            elif left_s is not None:
                self._rides, self._riding_s = self._rides + 1, self._riding_s + time_s - left_s

    def _add_work(self, nose_m: Floats, speed_mps: Floats) -> None:
        """Adds each step's gain of energy plus its running losses, where that sum is positive."""
        step_m = np.diff(nose_m, axis=0).clip(0)
        load_mps2 = self._resistance((speed_mps[1:] + speed_mps[:-1]) / 2)
        if self._line.gradients:
            load_mps2 += track.slope_mps2(self._line, nose_m[:-1] + step_m / 2)
        work = np.diff(speed_mps**2, axis=0) / 2 + load_mps2 * step_m
        self._work_j_per_kg += float(work.sum(where=(work > 0) & (step_m > 0)))
        self._run_m += float(step_m.sum())

    def summary(self) -> dict[str, Any]:
        """A figure is `None` if the run was too short to give it."""
        energy = self._work_j_per_kg / self._run_m * _WH_PER_T_KM if self._run_m else None
        return {
            "traction_cuts": self._cuts,
            "service_brakes": self._brakes,
            "mean_ride_s": round(self._riding_s / self._rides, 1) if self._rides else None,
            "traction_wh_per_t_km": None if energy is None else round(energy, 1),
        }
