"""The runs that compare the systems."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...line.carousel.door_holds import check_door_hold
from ...line.errors import InputError
from ...line.files.output import staged
from ...line.model import Line
from ...rtl.systems.design import Design
from ...rtl.systems.registry import SYSTEMS, choose_design, fullest_design
from ..faults.kinds import MAX_DURATION_S, Fault
from ..monitor.samples import Samples
from ..operation.operator import Operation
from ..run.simulation import Result, simulate
from .chart import chart
from .hardware import Synthesis, hardware
from .regularity import Regularity

#: The one delay: vehicle 1's doors are held open this long, once the first lap is over.
DELAY_S = 30
#: A line that is not regular after this many laps is taken never to be.
MAX_LAPS = 12
#: The service is taken from a run of this length, which alone has passengers at the doors.
SERVICE_S = 1800
_SERVICE_KEYS = (
    "door_hold_s",
    "sustained_headway_s",
    "commercial_kmh",
    "stops_between_stations",
    "traction_wh_per_t_km",
)

Summary = dict[str, Any]
Progress = Callable[[str], object]
#: `simulate`, perhaps with its conditions bound.
Simulate = Callable[..., Result]


def _run_until_regular(
    design: Design, faults: Sequence[Fault], run: Simulate
) -> tuple[Regularity, Summary]:
    regularity = Regularity(design.line, headway_s=design.headway_s, lap_s=design.lap_s)

    def regular(samples: Samples, faults_over_s: float) -> bool:
        regularity.add(samples)
        return regularity.settled(faults_over_s)

    duration_s = min(MAX_LAPS * design.lap_s, MAX_DURATION_S)
    return regularity, run(design, duration_s=duration_s, faults=faults, until=regular).summary


def shortest_headway(fullest: Design, run: Simulate = simulate) -> tuple[float | None, Summary]:
    """Returns the longest interval in a lap of the fullest fleet, and that run's summary."""
    regularity, summary = _run_until_regular(fullest, (), run)
    return regularity.longest_interval_s(), summary


def recovery(design: Design, run: Simulate = simulate) -> tuple[float | None, Summary]:
    """Returns the time from the delay's end to the last uneven departure, and that run's summary.

    The time is `None` if departures never become even again.
    """
    delay = Fault(kind="door", vehicle=1, at_s=design.lap_s, for_s=DELAY_S)
    regularity, summary = _run_until_regular(design, [delay], run)
    over_s = summary["faults"][0]["to_s"]
    if over_s is None or not regularity.settled(over_s):
        return None, summary
    return round(max(regularity.upset_s - over_s, 0), 1), summary


def _designs(line: Line, system: str, **options: Any) -> tuple[Design | None, Design]:
    """Returns the line's own service, if the system carries it, and the fullest fleet."""
    fullest = fullest_design(line, system, **options)
    try:
        return choose_design(line, system, **options), fullest
    except InputError:
        return None, fullest


def _column(
    name: str,
    service: Design | None,
    fullest: Design,
    synthesis: Synthesis,
    progress: Progress,
    run: Simulate,
    passengers: Operation,
) -> dict[str, Any]:
    design = service or fullest
    progress(f"{name}: synthesising")
    parts = hardware(design, synthesis)
    progress(f"{name}: running a lap, a service, a delay, and the fullest fleet")
    lap = run(design).summary
    served = run(design, duration_s=SERVICE_S, operation=passengers).summary
    recovery_s, delayed = recovery(design, run)
    min_headway_s, full = shortest_headway(fullest, run)
    runs = lap, served, delayed, full
    return lap | {
        "safe": all(each["safe"] for each in runs),
        "passed": all(each["passed"] for each in runs),
        "missed_stops": sum(each["skipped_stops"] for each in runs),
        "first_event": next((event["text"] for each in runs for event in each["events"]), None),
        **{key: served[key] for key in _SERVICE_KEYS},
        "carries_service": service is not None,
        "lap_s": round(design.lap_s, 1),
        "min_headway_s": min_headway_s,
        "max_vehicles": fullest.vehicles,
        "recovery_s": recovery_s,
        **parts,
    }


def compare(
    line: Line,
    folder: Path,
    synthesis: Synthesis,
    progress: Progress,
    *,
    conditions: str = "ideal",
    seed: int = 1,
    door_hold_s: float = 0.0,
    **options: Any,
) -> dict[str, Any]:
    """Measures every system, and writes `compare.json` and `compare.svg`. Returns the former.

    Every design gets the same ``options`` and ``conditions``. A system that cannot carry the line's
    own service runs the largest fleet that it can. The profile `patent` keeps its hazards on
    purpose, so it is measured beside the systems and has no part in the verdict.
    """
    designs = {system: _designs(line, system, **options) for system in SYSTEMS}
    try:
        designs["patent"] = _designs(line, "carousel", **options, profile="patent")
    except InputError as error:
        progress(f"patent is left out: {error}")
    check_door_hold(door_hold_s)
    passengers = Operation(door_hold_s=door_hold_s)
    run = partial(simulate, conditions=conditions, seed=seed)
    with staged(folder) as scratch:
        systems = {
            name: _column(name, *pair, synthesis, progress, run, passengers)
            for name, pair in designs.items()
        }
        patent = systems.pop("patent", None)
        result = {
            "name": line.name,
            **{key: all(each[key] for each in systems.values()) for key in ("safe", "passed")},
            "conditions": conditions,
            "seed": seed,
            "door_hold_s": door_hold_s,
            "delay_s": DELAY_S,
            "systems": systems,
            "patent": patent,
        }
        (scratch / "compare.json").write_text(json.dumps(result, indent=2) + "\n")
        (scratch / "compare.svg").write_text(chart(result), encoding="utf-8")
    return result
