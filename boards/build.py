"""From a plan to a bitstream, with a manifest of its area and timing."""

import json
import shutil
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..line.errors import GhostrailError, InputError
from ..line.files.output import staged
from ..line.plan import Plan
from ..rtl.carousel.guarded import DriverMaker
from ..rtl.carousel.timing import Timing
from ..rtl.export import MANIFEST_FORMAT, line_facts
from ..sim.tools import yosys
from . import toolchain
from .bitstream import FLASH_BYTES, with_route
from .board import Board
from .icebreaker import ICEBREAKER
from .tops.base import Top
from .tops.line import LineTop
from .tops.post import PostTop
from .tops.vehicle import VehicleTop

MODULE = "ghostrail"
#: nextpnr cannot be relied on to place a device whose logic cells are fuller than this.
FULLEST_PERCENT = 95

Progress = Callable[[str], object]


def netlist_of(top: Top) -> Path:
    """Multiplications go into DSPs: all but the smallest, or else as many as there is room for."""
    verilog, board = top.verilog(MODULE), top.board
    for bits in board.product_bits:
        netlist = toolchain.synthesise(verilog, MODULE, board, dsp_bits=bits)
        if toolchain.area(netlist, board).dsps <= board.resources.dsps:
            return netlist
    return toolchain.synthesise(verilog, MODULE, board)


def _fitting_netlist(plan: Plan, top: Top) -> Path:
    """Raises ``InputError`` unless the top fits the board's flash and its FPGA."""
    if top.route and top.route.image.end > FLASH_BYTES:
        raise InputError(
            f"{plan.line.source}: the line does not fit. With its route the flash would hold "
            f"{top.route.image.end:,} bytes, and it has room for {FLASH_BYTES:,}. Shorten the line"
        )
    netlist, board = netlist_of(top), top.board
    area, rams = toolchain.area(netlist, board), board.resources.block_rams
    cells = board.resources.logic_cells * FULLEST_PERCENT // 100
    if area.logic_cells > cells or area.block_rams > rams:
        raise InputError(
            f"{plan.line.source}: the line does not fit. It needs {area.logic_cells:,} logic cells "
            f"and {area.block_rams} block RAMs, and the {board.chip} has room for {cells:,} and "
            f"{rams}. Shorten the line, try the other --board, or take `ghostrail verilog` to a "
            "larger FPGA"
        )
    return netlist


def build(
    plan: Plan,
    top: str,
    folder: Path,
    progress: Progress,
    clock_hz: int | None = None,
    *,
    board: Board = ICEBREAKER,
    quadrature: bool = False,
    depot: bool = False,
    channels: int | None = None,
    driver: DriverMaker | None = None,
) -> dict[str, Any]:
    """Writes `ghostrail.bin` and `manifest.json`, with the sources and logs. Returns the manifest.

    ``top`` is `line`, `vehicle` or `post`. If timing fails at ``clock_hz``, by default the board's,
    nothing is written. ``quadrature`` gives a vehicle a pin for its second wheel channel, and
    ``depot`` gives it or the post those of the berths. Both have two ``channels`` by default.
    """
    if top == "line" and channels == 2:
        raise InputError("--channels 2: --top line has one copy of the logic for its fleet")
    clock_hz, channels = clock_hz or board.clock_hz, channels or 2
    yosys.find(board.nextpnr)  # A missing extra is reported at once, not after synthesis.
    with staged(folder) as scratch:
        design: Top
        timing = Timing.slowest(plan) if top == "line" else Timing.for_clock(plan, board.clock_hz)
        if top == "line":
            design = LineTop(plan, board, driver=driver)
        elif top == "post":
            design = PostTop(plan, timing, board, depot=depot, channels=channels)
        else:
            design = VehicleTop(
                plan,
                timing,
                board,
                quadrature=quadrature,
                depot=depot,
                channels=channels,
                driver=driver,
            )
        progress("Synthesising")
        pins, netlist = design.pins, _fitting_netlist(plan, design)

        progress("Placing and routing")
        constraints, clock_mhz = board.constraints(pins), clock_hz / 1e6
        layout, fmax_mhz = toolchain.place_and_route(
            netlist, board, constraints, clock_hz, design.DSP_CLOCKS
        )
        if fmax_mhz < clock_mhz:
            raise GhostrailError(
                f"timing failed: --top {top} reaches {fmax_mhz:.1f} MHz, and the clock is "
                f"{clock_mhz:g} MHz. The slowest path is in {layout.with_name('nextpnr.log')}"
            )

        area, image = toolchain.area(netlist, board), design.route and design.route.image
        manifest = {
            "format": MANIFEST_FORMAT,
            "made_by": f"ghostrail {version('ghostrail')}",
            "board": board.title,
            "top": top,
            "channels": design.channels,
            "driver": getattr(driver, "path", None),
            "logic_cells": area.logic_cells,
            "block_rams": area.block_rams,
            "dsps": area.dsps,
            "route_bytes": image.end - image.address if image else 0,
            "board_clock_hz": clock_hz,
            "fmax_mhz": round(fmax_mhz, 2),
            "slack_percent": round(100 * (1 - clock_mhz / fmax_mhz), 1),
            "tools": {tool: yosys.version(tool) for tool in ("yosys", board.nextpnr)},
            **line_facts(plan, timing),
            "pins": {"inputs": {**pins.probed, **pins.inputs}, "outputs": pins.outputs},
        }
        with tempfile.TemporaryDirectory() as work:
            bitstream = board.pack(Path(shutil.copy(layout, work)))
        if image:
            bitstream = with_route(bitstream, image.address, image.records())
        (scratch / "ghostrail.bin").write_bytes(bitstream)
        shutil.copy(netlist.with_name("design.v"), scratch / "ghostrail.v")
        (scratch / f"ghostrail.{board.constraints_option}").write_text(constraints)
        shutil.copy(netlist.with_name("yosys.log"), scratch)
        shutil.copy(layout.with_name("nextpnr.log"), scratch)
        plan.write_marks(scratch / "marks.csv")
        (scratch / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    return manifest
