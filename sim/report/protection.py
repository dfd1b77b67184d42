"""What the report shows of protection: the tables of its curves, and its interventions."""

from typing import Any

import numpy as np

from ...line.plan import Plan
from ..monitor.samples import Samples
from ..monitor.score import INTERVENTIONS, interventions
from .packing import packed

#: Of each kind, the report marks this many. `summary.json` counts them all.
MAX_MARKED = 3000
_CURVE_POINTS = 200


class ProtectionLog:
    """Takes the samples of a guarded carousel in order."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: Samples | None = None
        self._marked: dict[str, list[list[float]]] = {kind: [] for kind in INTERVENTIONS}

    def add(self, samples: Samples) -> None:
        last, self._last = self._last or samples[:1], samples[-1:]
        for kind, marked in self._marked.items():
            at = np.flatnonzero(interventions(last, samples, kind))[: MAX_MARKED - len(marked)]
            at_m = samples.position_m.take(at) % self._plan.line.length_m
            marked += np.stack([at_m, abs(samples.speed_mps.take(at))], axis=1).round(2).tolist()

    def data(self) -> dict[str, Any]:
        """`marks` has each mark's place, the same less the descents before it, and its ceiling.

        `curves` has speeds, and the room that each needs for the service and the emergency brake.
        """
        plan, driving, marks = self._plan, self._plan.driving, self._plan.marks
        speeds_mps = np.linspace(0, plan.line.vehicle.max_speed_kmh / 3.6 + 2, _CURVE_POINTS)
        ceilings_mps = np.append(plan.ceilings.brake_mps, 0)
        rooms_m = driving.braking_distance_m(speeds_mps), driving.margins.room_m(speeds_mps)
        return {
            "marks": packed(
                [marks.edges_m, marks.edges_m - marks.falls_m, ceilings_mps], unit=0.01
            ),
            "curves": packed([speeds_mps, *rooms_m], unit=0.01),
            "stops": marks.stops.tolist(),
            "gap_mps": driving.margins.ceiling_gap_mps,
            "interventions": self._marked,
        }
