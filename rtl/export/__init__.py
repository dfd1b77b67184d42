# amaranth: UnusedElaboratable=no
# A core that refuses its settings is never used, and its error needs no warning after it.
"""Exports a line's controllers, or one core, as Verilog with its supporting files."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from ...line.carousel.wire import wire_m
from ...line.errors import InputError, suggestion
from ...line.files.output import staged
from ...line.plan import Plan
from .. import centred_stop, ge_regulator, pickup, track_circuit
from ..carousel.channels import is_doubled, make_post, make_vehicle
from ..carousel.guarded import DriverMaker
from ..carousel.timing import HARDWARE_CLOCK_HZ, MAX_CLOCK_HZ, Timing
from . import fusesoc
from .interfaces import INTERFACES, with_alive
from .manifest import MANIFEST_FORMAT, line_facts, made_by, reset_clocks, track_facts
from .settings import choose_settings, flattened
from .testbench import SLOW_FILE, TESTBENCH_FILE, testbench
from .top import ExportedTop

__all__ = ["CORES", "MANIFEST_FORMAT", "export_core", "export_line", "line_facts"]

#: The cores of the other four patents. Each takes `clock_hz`, and its settings, by keyword.
CORES: dict[str, type[wiring.Component]] = {
    **track_circuit.CORES,
    **ge_regulator.CORES,
    **centred_stop.CORES,
    **pickup.CORES,
}


def _write(
    folder: Path, tops: list[ExportedTop], files: dict[str, str], facts: dict[str, Any]
) -> dict[str, Any]:
    """Writes the tops with their templates, further ``files``, and the manifest."""
    manifest = {
        "format": MANIFEST_FORMAT,
        "made_by": made_by(),
        **facts,
        "reset_clocks": reset_clocks(facts["clock_hz"]),
        "modules": {top.name: top.summary() for top in tops},
    }
    files = files | {"manifest.json": json.dumps(manifest, indent=2) + "\n"}
    for top in tops:
        files |= {top.file: top.verilog, top.template_file: top.template()}
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return manifest


def _line_tops(
    plan: Plan, timing: Timing, channels: int, driver: DriverMaker | None
) -> list[ExportedTop]:
    subject = f"{plan.line.name}, profile {plan.driving.profile.value}"
    vehicle, post = INTERFACES["vehicle"], INTERFACES["post"]
    if is_doubled(channels):
        vehicle, post = with_alive(vehicle), with_alive(post)
    slot_clocks = {"SLOT_CLOCKS": timing.slot_cycles * timing.carrier_clocks}
    return [
        ExportedTop(
            vehicle, make_vehicle(plan, timing, channels, driver), subject, timing.clock_hz
        ),
        ExportedTop(
            post, make_post(plan, timing, channels), subject, timing.clock_hz, constants=slot_clocks
        ),
    ]


def export_line(
    plan: Plan,
    folder: Path,
    clock_hz: int = HARDWARE_CLOCK_HZ,
    *,
    channels: int = 1,
    driver: DriverMaker | None = None,
) -> dict[str, Any]:
    """Writes the vehicle, the post, their testbench and `marks.csv`. Returns the manifest."""
    timing, slowest = Timing.for_clock(plan, clock_hz), Timing.slowest(plan)
    tops = _line_tops(plan, timing, channels, driver)
    slow_tops = tops if timing == slowest else _line_tops(plan, slowest, channels, driver)
    with staged(Path(folder)) as scratch:
        plan.write_marks(scratch / "marks.csv")
        with (scratch / "marks.csv").open(encoding="utf-8", newline="") as marks:
            rows = list(csv.DictReader(marks))
        marks_m, widths_m = ([float(row[key]) for row in rows] for key in ("position_m", "width_m"))
        facts = line_facts(plan, timing) | track_facts(plan, marks_m)
        facts |= {
            "channels": channels,
            "driver": getattr(driver, "path", None),
            "short_replies": timing.short_replies,
            "wire_m": wire_m(plan.line),
            "longest_wire_m": timing.longest_wire_m(
                guarded=plan.driving.guarded, channels=channels
            ),
        }
        files = {
            TESTBENCH_FILE: testbench(tops, facts, marks_m, widths_m),
            SLOW_FILE: "\n".join(top.verilog for top in slow_tops),
            "ghostrail_line.core": fusesoc.line_core(tops, clock_hz),
        }
        return _write(scratch, tops, files, facts)


def export_core(
    name: str,
    folder: Path,
    clock_hz: int = HARDWARE_CLOCK_HZ,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Writes one of ``CORES``. Returns the manifest.

    ``settings`` has the core's parameters that are not to have their defaults, by their dotted
    names, such as ``{"vehicle.pulse_m": 0.06}``.
    """
    if name not in CORES:
        hint = suggestion(name, CORES)
        raise InputError(f"--core: {name!r} is unknown. {hint}The cores are {', '.join(CORES)}")
    if not 0 < clock_hz <= MAX_CLOCK_HZ:
        raise InputError(f"--clock-hz: it must be from 1 to {MAX_CLOCK_HZ}, not {clock_hz}")
    try:
        chosen = choose_settings(CORES[name], settings or {})
        core = CORES[name](clock_hz=clock_hz, **chosen)  # type: ignore[call-arg]
    except InputError as error:
        raise InputError(f"--core {name}: {error}") from None
    top = ExportedTop(INTERFACES[name], core, name, clock_hz, settings=flattened(chosen))
    facts = {"core": name, "clock_hz": clock_hz, "settings": top.settings}
    with staged(Path(folder)) as scratch:
        return _write(scratch, [top], {f"{top.name}.core": fusesoc.lone_core(top)}, facts)
