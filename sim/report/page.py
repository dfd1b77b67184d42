"""Putting the report together: its text and its data."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import Design
from ..monitor.safety import StopRecord
from ..monitor.samples import Samples
from .document import document
from .events import events_of
from .frames import Frames
from .protection import ProtectionLog
from .speeds import SpeedRange
from .stops import shown_stops
from .verdict import verdict_fields


class Report:
    """Takes a run's samples in order, in space that does not grow with the run or the fleet."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._frames, self._speeds = Frames(design.vehicles), SpeedRange(design.line)
        self._protection: ProtectionLog | None = None
        if isinstance(design, CarouselDesign) and design.plan.driving.guarded:
            self._protection = ProtectionLog(design.plan)

    def add(self, samples: Samples) -> None:
        self._frames.add(samples)
        self._speeds.add(samples)
        if self._protection:
            self._protection.add(samples)

    def html(self, summary: dict[str, Any], stops: Sequence[StopRecord], command: str) -> str:
        """Returns the page, given the run's ``summary``, its stops and what would repeat it."""
        design = self._design
        events, left_out = events_of(summary)
        data = {
            "vehicles": design.vehicles,
            "lap_s": design.lap_s,
            "has_ghosts": design.ghost_marks_m is not None,
            "frames": self._frames.data(),
            "speed_range": self._speeds.data(),
            "protection": self._protection and self._protection.data(),
            "stops": [
                (stop.vehicle, stop.station, round(stop.error_m, 3)) for stop in shown_stops(stops)
            ],
            "events": [asdict(event) | {"breach": event.breach} for event in events],
        }
        fields = verdict_fields(summary, design.line.length_m, events, left_out, command)
        scripts = ("protection", "speed", "stops", "player")
        return document(Path(__file__).parent, scripts, design.line, data, fields)
