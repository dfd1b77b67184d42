"""What the report and the live page share: one offline HTML file, and the line's data in it."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from string import Template
from typing import Any

from ...line import track
from ...line.model import Line
from ...rtl.lib.orders import Cause
from ..monitor.alarms import CAUSE_TEXTS
from ..monitor.safety import MISSED_M, MOVING_MPS, PLATFORM_M

_HERE = Path(__file__).parent
#: The drawing code of both pages.
_SCRIPTS = ("line", "run", "explain", "plot", "zoom", "loop", "post", "diagram", "timeline")


def _line_data(line: Line) -> dict[str, Any]:
    return {
        "length_m": line.length_m,
        "vehicle_m": line.vehicle.length_m,
        "max_speed_mps": line.vehicle.max_speed_kmh / 3.6,
        "stations": [
            {"name": each.name, "at_m": each.position_m, "min_stop_s": each.late_dwell_s}
            for each in line.stations
        ],
        "limits": track.posted(line) + track.works(line),
        "gradients": sorted((each.from_m, each.to_m, each.permille) for each in line.gradients),
    }


def _joined(paths: Iterable[Path]) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def document(
    folder: Path,
    scripts: Iterable[str],
    line: Line,
    data: Mapping[str, Any],
    fields: Mapping[str, str],
) -> str:
    """Returns the `page.html` of ``folder``, with its `page.css` and ``scripts`` inlined.

    The scripts follow the shared ones in a single module, so each sees the names of those before
    it. They read ``data``. The template's ``fields`` must be HTML already.
    """
    shared = {
        "line": _line_data(line),
        "rules": {"platform_m": PLATFORM_M, "moving_mps": MOVING_MPS, "missed_m": MISSED_M},
        "causes": {
            cause.value: {"name": cause.name.lower().replace("_", " "), "text": CAUSE_TEXTS[cause]}
            for cause in Cause
        },
    }
    paths = [_HERE / f"{name}.js" for name in _SCRIPTS] + [folder / f"{n}.js" for n in scripts]
    return Template(_joined([folder / "page.html"])).substitute(
        fields,
        style=_joined([_HERE / "shared.css", folder / "page.css"]),
        # With no `<` left, no name can end the element that holds the data.
        data=json.dumps({**shared, **data}, separators=(",", ":")).replace("<", "\\u003c"),
        script=_joined(paths),
    )
