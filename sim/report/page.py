"""Putting the page together: its text, its data, and the style and scripts inlined."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from string import Template
from typing import Any

from ...line import track
from ...line.model import Line
from ...rtl.lib.orders import Cause
from ...rtl.systems.design import Design
from ..monitor.safety import StopRecord
from ..monitor.samples import Samples
from .events import events_of
from .frames import Frames
from .speeds import SpeedRange
from .stops import shown_stops
from .verdict import verdict_fields

#: Joined in this order into one module, so each sees the names of those before it.
SCRIPTS = ("run", "plot", "zoom", "loop", "post", "diagram", "speed", "stops", "player")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _line_data(line: Line) -> dict[str, Any]:
    return {
        "length_m": line.length_m,
        "vehicle_m": line.vehicle.length_m,
        "max_speed_mps": line.vehicle.max_speed_kmh / 3.6,
        "stations": [{"name": each.name, "at_m": each.position_m} for each in line.stations],
        "limits": track.posted(line) + track.works(line),
        "gradients": sorted((each.from_m, each.to_m, each.permille) for each in line.gradients),
    }


class Report:
    """Takes a run's samples in order, in space that does not grow with the run or the fleet."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._frames, self._speeds = Frames(design.vehicles), SpeedRange(design.line)

    def add(self, samples: Samples) -> None:
        self._frames.add(samples)
        self._speeds.add(samples)

    def html(self, summary: dict[str, Any], stops: Sequence[StopRecord]) -> str:
        """Returns the page, given the run's ``summary`` and its stops, made or missed."""
        design = self._design
        events, left_out = events_of(summary)
        data = {
            "line": _line_data(design.line),
            "vehicles": design.vehicles,
            "lap_s": design.lap_s,
            "has_ghosts": design.ghost_marks_m is not None,
            "causes": {cause.value: cause.name.lower().replace("_", " ") for cause in Cause},
            "frames": self._frames.data(),
            "speed_range": self._speeds.data(),
            "stops": [
                (stop.vehicle, stop.station, round(stop.error_m, 3)) for stop in shown_stops(stops)
            ],
            "events": [asdict(event) | {"breach": event.breach} for event in events],
        }
        return Template(_asset("page.html")).substitute(
            verdict_fields(summary, design.line.length_m, events, left_out),
            style=_asset("page.css"),
            # With no `<` left, no name can end the element that holds the data.
            data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
            script="\n".join(_asset(f"{name}.js") for name in SCRIPTS),
        )
