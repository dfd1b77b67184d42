"""From a plan to a bitstream, with a manifest of its area and timing."""

import json
import shutil
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..line.errors import GhostrailError, InputError
from ..line.files.output import staged
from ..line.plan import Plan
from ..rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ..rtl.export import MANIFEST_FORMAT, line_facts
from ..sim.tools import yosys
from . import toolchain
from .bitstream import FLASH_BYTES, with_route
from .sequencer.compiler import TooLargeError
from .toolchain import UP5K, Area
from .tops.icebreaker import Top
from .tops.line import LineTop
from .tops.post import PostTop
from .tops.vehicle import VehicleTop

MODULE = "ghostrail"
#: nextpnr cannot be relied on to place a fuller device.
ROOM = Area(logic_cells=UP5K.logic_cells * 95 // 100, block_rams=UP5K.block_rams)
#: The narrowest product that is given a DSP, at each try.
_PRODUCT_BITS = (11, 16, 20, 26)

Progress = Callable[[str], object]


def _fits(area: Area) -> bool:
    return area.logic_cells <= ROOM.logic_cells and area.block_rams <= ROOM.block_rams


def _needs(area: Area) -> str:
    return (
        f"{area.logic_cells:,} logic cells and {area.block_rams} block RAMs, "
        f"and the iCE40UP5K has room for {ROOM.logic_cells:,} and {ROOM.block_rams}"
    )


def netlist_of(top: Top) -> Path:
    """Multiplications go into DSPs: all but the smallest, or else as many as there is room for."""
    verilog = top.verilog(MODULE)
    for bits in _PRODUCT_BITS:
        netlist = toolchain.synthesise(verilog, MODULE, dsp_bits=bits)
        if toolchain.area(netlist).dsps <= UP5K.dsps:
            return netlist
    return toolchain.synthesise(verilog, MODULE)


def _fitting_netlist(plan: Plan, top: Top) -> Path:
    netlist = netlist_of(top)
    if not _fits(area := toolchain.area(netlist)):
        raise InputError(
            f"{plan.line.source}: the line does not fit. It needs {_needs(area)}. "
            "Shorten the line, or take `ghostrail verilog` to a larger FPGA"
        )
    return netlist


def _vehicle_top(
    plan: Plan, timing: Timing, channels: int | None, progress: Progress, **options: bool
) -> VehicleTop:
    try:
        return VehicleTop(plan, timing, channels=channels or 2, **options)
    except TooLargeError as error:
        cause = f"{plan.line.source}: a channel's sequencer cannot drive this line, since {error}"
        if channels:
            raise InputError(f"{cause}. Build it with --channels 1") from None
        progress(f"Warning: {cause}. It is built with ONE channel")
        return VehicleTop(plan, timing, channels=1, **options)


def build(
    plan: Plan,
    top: str,
    folder: Path,
    progress: Progress,
    clock_hz: int = HARDWARE_CLOCK_HZ,
    *,
    quadrature: bool = False,
    depot: bool = False,
    channels: int | None = None,
) -> dict[str, Any]:
    """Writes `ghostrail.bin` and `manifest.json`, with the sources and logs. Returns the manifest.

    ``top`` is `line`, `vehicle` or `post`. If timing fails at ``clock_hz``, nothing is written.
    ``quadrature`` gives a vehicle a pin for its second wheel channel, and ``depot`` gives it or
    the post those of the berths. Both have two ``channels`` by default, unless only one can drive
    the line.
    """
    with staged(folder) as scratch:
        board: Top
        if top == "line":
            if channels == 2:
                raise InputError("--channels 2: --top line has one copy of the logic for its fleet")
            timing, board = Timing.slowest(plan), LineTop(plan)
        else:
            timing = Timing.for_clock(plan, HARDWARE_CLOCK_HZ)
            if top == "post":
                board = PostTop(plan, timing, depot=depot, channels=channels or 2)
            else:
                board = _vehicle_top(
                    plan, timing, channels, progress, quadrature=quadrature, depot=depot
                )
        image = board.route.image if board.route else None
        if image and image.end > FLASH_BYTES:
            raise InputError(
                f"{plan.line.source}: the line does not fit. With its route the flash would hold "
                f"{image.end:,} bytes, and it has room for {FLASH_BYTES:,}. Shorten the line"
            )
        progress("Synthesising")
        pins, netlist = board.pins, _fitting_netlist(plan, board)

        progress("Placing and routing")
        layout, fmax_mhz = toolchain.place_and_route(
            netlist, pins.pcf(), clock_hz, board.DSP_CLOCKS
        )
        clock_mhz = clock_hz / 1e6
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
            "channels": board.channels,
            "logic_cells": area.logic_cells,
            "block_rams": area.block_rams,
            "dsps": area.dsps,
            "route_bytes": image.end - image.address if image else 0,
            "board_clock_hz": clock_hz,
            "fmax_mhz": round(fmax_mhz, 2),
            "slack_percent": round(100 * (1 - clock_mhz / fmax_mhz), 1),
            "tools": {tool: yosys.version(tool) for tool in ("yosys", "nextpnr-ice40")},
            **line_facts(plan, timing),
            "pins": {"inputs": {**pins.probed, **pins.inputs}, "outputs": pins.outputs},
        }
        asc = Path(shutil.copy(layout, scratch))
        yosys.run("icepack", asc.name, "ghostrail.bin", cwd=scratch)
        asc.unlink()
        if image:
            flashed = scratch / "ghostrail.bin"
            flashed.write_bytes(with_route(flashed.read_bytes(), image.address, image.records()))
        shutil.copy(netlist.with_name("design.v"), scratch / "ghostrail.v")
        shutil.copy(layout.with_name("pins.pcf"), scratch / "ghostrail.pcf")
        shutil.copy(netlist.with_name("yosys.log"), scratch)
        shutil.copy(layout.with_name("nextpnr.log"), scratch)
        plan.write_marks(scratch / "marks.csv")
        (scratch / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return manifest
