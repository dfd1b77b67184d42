"""Synthesis, packing, placing and routing for the iCE40UP5K."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sim.tools.cache import cached
from ..sim.tools.yosys import run, run_script, version

# Flattening first lets constants, and comparisons with them, become plain logic before
# synth_ice40 would give each its own carry chain. That saves a tenth of a vehicle.
_SCRIPT = """
read_verilog design.v
hierarchy -top {top}
proc; flatten; opt -full; wreduce; opt -full
techmap t:$lt t:$le t:$gt t:$ge
synth_ice40 -top {top} -json netlist.json
"""
_DEVICE = ("--up5k", "--package", "sg48")


@dataclass(frozen=True)
class Area:
    """What a design takes, once it is packed."""

    logic_cells: int
    block_rams: int
    dsps: int = 0


UP5K = Area(logic_cells=5280, block_rams=30)


def synthesise(verilog: str, top: str, *, dsps: bool = False) -> Path:
    """Returns the path of the JSON netlist, in the cache and beside `yosys.log`."""
    script = _SCRIPT.format(top=top).replace("synth_ice40", "synth_ice40" + " -dsp" * dsps)

    def build(work: Path) -> None:
        (work / "design.v").write_text(verilog)
        run_script(script, work)

    return cached("yosys", (verilog, script, version("yosys")), build) / "netlist.json"


def _nextpnr(netlist: Path, *options: str, pcf: str = "") -> Path:
    def build(work: Path) -> None:
        shutil.copy(netlist, work / "netlist.json")
        (work / "pins.pcf").write_text(pcf)
        files = ("--json", "netlist.json", "--report", "report.json", "-l", "nextpnr.log")
        run("nextpnr-ice40", "-q", *_DEVICE, *files, *options, cwd=work)
        (work / "netlist.json").unlink()

    return cached("nextpnr", (netlist.parent.name, options, pcf, version("nextpnr-ice40")), build)


def _report(folder: Path) -> Any:
    return json.loads((folder / "report.json").read_text())


def area(netlist: Path) -> Area:
    """Packs a netlist from ``synthesise``. It need not fit the device, nor its ports the pins."""
    used = _report(_nextpnr(netlist, "--pack-only"))["utilization"]
    return Area(*(used[f"ICESTORM_{kind}"]["used"] for kind in ("LC", "RAM", "DSP")))


def place_and_route(netlist: Path, pcf: str, clock_hz: int) -> tuple[Path, dict[str, float]]:
    """Returns the path of the layout, beside `nextpnr.log`, and each clock's limit in MHz.

    Judging those limits is left to the caller.
    """
    goal = ("--freq", f"{clock_hz / 1e6:g}", "--timing-allow-fail")
    folder = _nextpnr(netlist, "--pcf", "pins.pcf", "--asc", "layout.asc", *goal, pcf=pcf)
    clocks = _report(folder)["fmax"]
    return folder / "layout.asc", {name: clock["achieved"] for name, clock in clocks.items()}
