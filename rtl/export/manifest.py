"""The contents of `manifest.json`: the figures needed to lay the track and wire the units."""

import hashlib
import math
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from ...line.model import keys_of
from ...line.plan import Plan
from ..carousel.timing import Timing
from ..lib.orders import effort_step_mps2

MANIFEST_FORMAT = 1
#: An iCE40's block RAM reads 0 for about 3 µs after configuration. This is five times that.
RESET_US = 15


def made_by() -> str:
    return f"ghostrail {version('ghostrail')}"


def reset_clocks(clock_hz: int) -> int:
    """How long `rst` lasts at power-up: until the RAM answers, and a clock to read it."""
    return math.ceil(RESET_US * clock_hz / 1_000_000) + 1


def line_facts(plan: Plan, timing: Timing) -> dict[str, Any]:
    """The plan, its timing and units, and where each slot starts."""
    return {
        "line": plan.line.name,
        "profile": plan.driving.profile.value,
        "clock_hz": timing.clock_hz,
        "carrier_hz": timing.carrier_hz,
        "tick_s": timing.tick_s,
        "frame_cycles": timing.frame_cycles,
        "slot_cycles": timing.slot_cycles,
        "wheel_pulse_m": plan.marks.pulse_m,
        "mark_width_m": plan.marks.pulse_m,
        "effort_step_mps2": effort_step_mps2(plan.line),
        "vehicles": plan.vehicles,
        "headway_s": plan.headway_s,
        "headway_ticks": plan.timetable.headway_ticks,
        "lap_ticks": plan.timetable.lap_ticks,
        "slots": [
            {
                "slot": slot,
                "vehicle": slot + 1,
                "start_position_m": round(plan.start_m(slot), 4),
                "start_mark": plan.start_mark(slot),
                "start_time": int(plan.timetable.start_ticks(slot)),
                "works_count": works_count,
            }
            for slot, works_count in enumerate(plan.works_counts)
        ],
    }


def _as_in_file(table: Any) -> dict[str, Any]:
    return {key: getattr(table, key) for key in keys_of(table)}


def track_facts(plan: Plan, marks_m: Sequence[float]) -> dict[str, Any]:
    """The loop and its vehicle. The fingerprint covers just what is laid on the track."""
    line, emergency = plan.line, plan.driving.emergency
    laid = " ".join(f"{metres:.4f}" for metres in (line.length_m, plan.marks.pulse_m, *marks_m))
    laid += "".join(f" wide {mark}" for mark in plan.marks.wide.nonzero()[0])
    return {
        "length_m": line.length_m,
        "track_fingerprint": hashlib.sha256(laid.encode()).hexdigest()[:16],
        "vehicle": _as_in_file(line.vehicle)
        | {"emergency_mps2": emergency.rate_mps2, "emergency_response_s": emergency.response_s},
        "stations": [
            _as_in_file(station) | planned
            for station, planned in zip(line.stations, plan.stations(), strict=True)
        ],
        "gradients": [_as_in_file(gradient) for gradient in line.gradients],
        "limits": [_as_in_file(limit) for limit in line.limits],
        "works": [_as_in_file(zone) for zone in line.works],
    }
