"""The runs that compare the systems."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...line.errors import InputError
from ...line.files.output import staged
from ...line.model import Line
from ...rtl.systems.design import Design
from ...rtl.systems.registry import SYSTEMS, choose_design, fullest_design
from ..faults import MAX_DURATION_S, Fault
from ..run import simulate
from ..samples import Samples
from .chart import chart
from .hardware import Synthesis, hardware
from .regularity import Regularity

#: The one delay: vehicle 1's doors are held open this long, once the first lap is over.
DELAY_S = 30
#: A line that is not regular after this many laps is taken never to be.
MAX_LAPS = 12


def _run_until_regular(design: Design, faults: Sequence[Fault]) -> tuple[Regularity, Any]:
    regularity = Regularity(design.line, headway_s=design.headway_s, lap_s=design.lap_s)

    def regular(samples: Samples, faults_over_s: float) -> bool:
        regularity.add(samples)
        return regularity.settled(faults_over_s)

    duration_s = min(MAX_LAPS * design.lap_s, MAX_DURATION_S)
    return regularity, simulate(design, duration_s=duration_s, faults=faults, until=regular).summary


def shortest_headway(fullest: Design) -> tuple[float | None, bool]:
    """Returns the longest interval in a lap of the fullest fleet, and whether that was safe."""
    regularity, summary = _run_until_regular(fullest, ())
    return regularity.longest_interval_s(), summary["safe"]


def recovery(design: Design) -> tuple[float | None, bool]:
    """Returns the time from the delay's end to the last uneven departure, and whether it was safe.

    The time is `None` if departures never become even again.
    """
    delay = Fault(kind="door", vehicle=1, at_s=design.lap_s, for_s=DELAY_S)
    regularity, summary = _run_until_regular(design, [delay])
    over_s = summary["faults"][0]["to_s"]
    if over_s is None or not regularity.settled(over_s):
        return None, summary["safe"]
    return round(max(regularity.upset_s - over_s, 0), 1), summary["safe"]


def compare(
    line: Line, folder: Path, synthesis: Synthesis, progress: Callable[[str], object]
) -> dict[str, Any]:
    """Measures every system, and writes `compare.json` and `compare.svg`. Returns the former.

    A system that cannot carry the line's own service runs the largest fleet that it can.
    """
    fullest = {system: fullest_design(line, system) for system in SYSTEMS}
    systems = {}
    with staged(folder) as scratch:
        for system in SYSTEMS:
            try:
                design, carried = choose_design(line, system), True
            except InputError:
                design, carried = fullest[system], False
            progress(f"{system}: synthesising")
            parts = hardware(design, synthesis)
            progress(f"{system}: running a lap, a delay, and the fullest fleet")
            lap = simulate(design).summary
            recovery_s, safe_delayed = recovery(design)
            min_headway_s, safe_full = shortest_headway(fullest[system])
            systems[system] = lap | {
                "safe": lap["safe"] and safe_delayed and safe_full,
                "carries_service": carried,
                "lap_s": round(design.lap_s, 1),
                "min_headway_s": min_headway_s,
                "max_vehicles": fullest[system].vehicles,
                "recovery_s": recovery_s,
                **parts,
            }
        safe = all(each["safe"] for each in systems.values())
        result = {"name": line.name, "safe": safe, "delay_s": DELAY_S, "systems": systems}
        (scratch / "compare.json").write_text(json.dumps(result, indent=2) + "\n")
        (scratch / "compare.svg").write_text(chart(result), encoding="utf-8")
    return result
