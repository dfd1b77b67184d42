"""Synthesis, packing, placing and routing for a board's FPGA."""

import json
import shutil
from pathlib import Path
from typing import Any

from ..sim.tools.cache import cached
from ..sim.tools.yosys import run, run_script, version
from .board import Area as Area
from .board import Board
from .dsp_timing import slowest_dsp_path_ps
from .icebreaker import ICEBREAKER

# Flattening first lets constants, and comparisons with them, become plain logic before
# synthesis would give each its own carry chain. That saves a tenth of a vehicle.
# `tribuf` comes before `opt -full`, which would take a pin that is let go for an undefined one.
_SCRIPT = """
read_verilog design.v
hierarchy -top {top}
proc; flatten; tribuf -logic; opt -full; wreduce; opt -full
techmap t:$lt t:$le t:$gt t:$ge
{synthesis} -json netlist.json
"""


def synthesise(
    verilog: str, top: str, board: Board = ICEBREAKER, *, dsps: bool = False, dsp_bits: int = 0
) -> Path:
    """Returns the path of the JSON netlist, in the cache and beside `yosys.log`.

    With ``dsps``, multiplications go into DSPs with the adders and registers round them. With
    ``dsp_bits``, products of at least that width go alone, so that ``place_and_route`` can time
    them.
    """
    script = _SCRIPT.format(top=top, synthesis=board.synthesis(top, dsps=dsps, dsp_bits=dsp_bits))

    def build(work: Path) -> None:
        (work / "design.v").write_text(verilog)
        run_script(script, work)

    return cached("yosys", (verilog, script, version("yosys")), build) / "netlist.json"


def _nextpnr(netlist: Path, board: Board, *options: str, constraints: str = "") -> Path:
    def build(work: Path) -> None:
        shutil.copy(netlist, work / "netlist.json")
        (work / "constraints").write_text(constraints)
        files = ("--json", "netlist.json", "--report", "report.json", "-l", "nextpnr.log")
        run(board.nextpnr, "-q", *board.device, *files, *options, cwd=work)
        (work / "netlist.json").unlink()

    inputs = netlist.parent.name, options, constraints, board.device, version(board.nextpnr)
    return cached("nextpnr", inputs, build)


def _report(folder: Path) -> Any:
    return json.loads((folder / "report.json").read_text())


def area(netlist: Path, board: Board = ICEBREAKER) -> Area:
    """Packs a netlist from ``synthesise``. It need not fit the device, nor its ports the pins."""
    used = _report(_nextpnr(netlist, board, "--pack-only"))["utilization"]
    return Area(*(used[kind]["used"] for kind in board.cell_kinds))


def place_and_route(
    netlist: Path, board: Board, constraints: str, clock_hz: int, dsp_clocks: int = 1
) -> tuple[Path, float]:
    """Returns the path of the layout, beside `nextpnr.log`, and the clock's limit in MHz.

    A path through a DSP that nextpnr does not time may take ``dsp_clocks``. Judging the limit is
    left to the caller.
    """
    goal = ("--freq", f"{clock_hz / 1e6:g}", "--timing-allow-fail")
    files = [f"--{board.constraints_option}", "constraints", f"--{board.layout_option}", "layout"]
    files += [] if board.times_dsps else ["--sdf", "delays.sdf"]
    folder = _nextpnr(netlist, board, *files, *goal, constraints=constraints)
    limits_mhz = [clock["achieved"] for clock in _report(folder)["fmax"].values()]
    if not board.times_dsps and (ps := slowest_dsp_path_ps((folder / "delays.sdf").read_text())):
        limits_mhz.append(1e6 * dsp_clocks / ps)
    return folder / "layout", min(limits_mhz)
