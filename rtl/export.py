"""Exporting a line's controllers, or one core, as Verilog with a manifest."""

import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from amaranth import Shape
from amaranth.lib import wiring

from ..line.errors import InputError, suggestion
from ..line.files.output import staged
from ..line.plan import Plan
from . import centred_stop, ge_regulator, pickup, track_circuit
from .carousel.post import Post
from .carousel.timing import HARDWARE_CLOCK_HZ, MAX_CLOCK_HZ, Timing
from .carousel.vehicle import Vehicle
from .lib.orders import effort_step_mps2
from .lib.verilog import to_verilog

MANIFEST_FORMAT = 1

#: The cores of the other four patents. Each is made from a clock rate.
CORES: dict[str, Callable[[int], wiring.Component]] = {
    **track_circuit.CORES,
    **ge_regulator.CORES,
    **centred_stop.CORES,
    **pickup.CORES,
}


def _ports(component: wiring.Component) -> list[dict[str, Any]]:
    ports = [("clk", wiring.In(1)), ("rst", wiring.In(1)), *component.signature.members.items()]
    return [
        {
            "name": name,
            "direction": "input" if member.flow is wiring.In else "output",
            "width": Shape.cast(member.shape).width,
        }
        for name, member in ports
    ]


def _write(
    folder: Path, subject: str, modules: dict[str, wiring.Component], facts: dict[str, Any]
) -> dict[str, Any]:
    made_by = f"ghostrail {version('ghostrail')}"
    for name, component in modules.items():
        # As a JSON string, no name can end the comment or bring in a directive.
        about = json.dumps(subject).replace("`", "'")
        header = f"// Made by {made_by} for {about}. Not certified for passengers.\n"
        (folder / f"{name}.v").write_text(header + to_verilog(component, name))
    manifest = {
        "format": MANIFEST_FORMAT,
        "made_by": made_by,
        **facts,
        "modules": {
            name: {"file": f"{name}.v", "ports": _ports(component)}
            for name, component in modules.items()
        },
    }
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return manifest


def line_facts(plan: Plan, timing: Timing) -> dict[str, Any]:
    """What whoever wires up a line's controllers must know."""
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
            }
            for slot in range(plan.vehicles)
        ],
    }


def export_line(plan: Plan, folder: Path, clock_hz: int = HARDWARE_CLOCK_HZ) -> dict[str, Any]:
    """Writes the vehicle, the post, `marks.csv` and `manifest.json`. Returns the manifest."""
    timing = Timing.for_clock(plan, clock_hz)
    modules = {
        "ghostrail_vehicle": Vehicle(plan, timing),
        "ghostrail_post": Post(timing, guarded=plan.driving.guarded),
    }
    with staged(folder) as scratch:
        plan.write_marks(scratch / "marks.csv")
        return _write(scratch, plan.line.name, modules, line_facts(plan, timing))


def export_core(name: str, folder: Path, clock_hz: int = HARDWARE_CLOCK_HZ) -> dict[str, Any]:
    """Writes one of ``CORES`` and `manifest.json`. Returns the manifest."""
    if name not in CORES:
        hint = suggestion(name, CORES)
        raise InputError(f"--core: {name!r} is unknown. {hint}They are {', '.join(CORES)}")
    if not 0 < clock_hz <= MAX_CLOCK_HZ:
        raise InputError(f"--clock-hz: it must be from 1 to {MAX_CLOCK_HZ}, not {clock_hz}")
    core = CORES[name](clock_hz)
    with staged(folder) as scratch:
        return _write(
            scratch, name, {f"ghostrail_{name}": core}, {"core": name, "clock_hz": clock_hz}
        )
