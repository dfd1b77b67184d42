"""From a plan to a bitstream, with a manifest of its area and timing."""

import json
import shutil
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..line.errors import GhostrailError, InputError
from ..line.files.output import staged
from ..line.plan import Plan, make_plan
from ..rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ..rtl.export import MANIFEST_FORMAT, line_facts
from ..rtl.lib.verilog import to_verilog
from ..sim.tools import yosys
from . import toolchain
from .toolchain import UP5K, Area
from .tops.icebreaker import Top
from .tops.line import LineTop
from .tops.post import PostTop
from .tops.vehicle import VehicleTop

MODULE = "ghostrail"
#: nextpnr cannot be relied on to place a fuller device.
ROOM = Area(logic_cells=UP5K.logic_cells * 95 // 100, block_rams=UP5K.block_rams)
#: A larger fleet is tried a vehicle at a time, since synthesising it whole would take minutes.
_LIKELY_VEHICLES = 3

Progress = Callable[[str], object]


def _fits(area: Area) -> bool:
    return area.logic_cells <= ROOM.logic_cells and area.block_rams <= ROOM.block_rams


def _needs(area: Area) -> str:
    return (
        f"{area.logic_cells:,} logic cells and {area.block_rams} block RAMs, "
        f"and the iCE40UP5K has room for {ROOM.logic_cells:,} and {ROOM.block_rams}"
    )


def netlist_of(top: Top) -> Path:
    return toolchain.synthesise(to_verilog(top, MODULE), MODULE)


def _line_netlist(plan: Plan, progress: Progress) -> Path:
    """Synthesises the line top, or refuses with the number of vehicles that would fit."""

    def attempt(vehicles: int) -> Path:
        progress(f"Synthesising the line with {vehicles} of its {plan.vehicles} vehicles")
        if vehicles == plan.vehicles:
            return netlist_of(LineTop(plan))
        service = replace(plan.line.service, vehicles=vehicles, headway_s=None)
        return netlist_of(LineTop(make_plan(replace(plan.line, service=service))))

    sizes = range(1, plan.vehicles + 1)
    if plan.vehicles <= _LIKELY_VEHICLES:
        netlist = attempt(plan.vehicles)
        if _fits(toolchain.area(netlist)):
            return netlist
    for size in sizes:
        netlist = attempt(size)
        if not _fits(area := toolchain.area(netlist)):
            remedy = (
                f"{size - 1} would fit: set service.vehicles = {size - 1}"
                if size > 1
                else "0 would fit: shorten the line, or build --top vehicle"
            )
            raise InputError(
                f"{plan.line.source}: the line does not fit on one board. With {size} of its "
                f"{plan.vehicles} vehicles it needs {_needs(area)}. {remedy}"
            )
    return netlist


def _unit_netlist(plan: Plan, top: Top, progress: Progress) -> Path:
    progress("Synthesising")
    netlist = netlist_of(top)
    if not _fits(area := toolchain.area(netlist)):
        raise InputError(
            f"{plan.line.source}: one unit of this line does not fit. It needs {_needs(area)}. "
            "Shorten the line, or take `ghostrail verilog` to a larger FPGA"
        )
    return netlist


def build(
    plan: Plan, top: str, folder: Path, progress: Progress, clock_hz: int = HARDWARE_CLOCK_HZ
) -> dict[str, Any]:
    """Writes `ghostrail.bin` and `manifest.json`, with the sources and logs. Returns the manifest.

    ``top`` is `line`, `vehicle` or `post`. If timing fails at ``clock_hz``, nothing is written.
    """
    with staged(folder) as scratch:
        if top == "line":
            netlist = _line_netlist(plan, progress)
            timing, pins = Timing.slowest(plan), LineTop.PINS
        else:
            timing = Timing.for_clock(plan, HARDWARE_CLOCK_HZ)
            unit = {"vehicle": VehicleTop, "post": PostTop}[top](plan, timing)
            pins, netlist = unit.PINS, _unit_netlist(plan, unit, progress)

        progress("Placing and routing")
        layout, clocks_mhz = toolchain.place_and_route(netlist, pins.pcf(), clock_hz)
        fmax_mhz, clock_mhz = min(clocks_mhz.values()), clock_hz / 1e6
        if fmax_mhz < clock_mhz:
            raise GhostrailError(
                f"timing failed: --top {top} reaches {fmax_mhz:.1f} MHz, and the clock is "
                f"{clock_mhz:g} MHz. The slowest path is in {layout.with_name('nextpnr.log')}"
            )

        area = toolchain.area(netlist)
        manifest = {
            "format": MANIFEST_FORMAT,
            "made_by": f"ghostrail {version('ghostrail')}",
            "board": "iCEBreaker",
            "top": top,
            "logic_cells": area.logic_cells,
            "block_rams": area.block_rams,
            "board_clock_hz": clock_hz,
            "fmax_mhz": round(fmax_mhz, 2),
            "slack_percent": round(100 * (1 - clock_mhz / fmax_mhz), 1),
            "tools": {tool: yosys.version(tool) for tool in ("yosys", "nextpnr-ice40")},
            **line_facts(plan, timing),
            "pins": {"inputs": pins.inputs, "outputs": pins.outputs},
        }
        asc = Path(shutil.copy(layout, scratch))
        yosys.run("icepack", asc.name, "ghostrail.bin", cwd=scratch)
        asc.unlink()
        shutil.copy(netlist.with_name("design.v"), scratch / "ghostrail.v")
        shutil.copy(layout.with_name("pins.pcf"), scratch / "ghostrail.pcf")
        shutil.copy(netlist.with_name("yosys.log"), scratch)
        shutil.copy(layout.with_name("nextpnr.log"), scratch)
        plan.write_marks(scratch / "marks.csv")
        (scratch / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return manifest
