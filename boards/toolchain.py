"""Synthesis, packing, placing and routing for the iCE40UP5K."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sim.tools.cache import cached
from ..sim.tools.yosys import run, run_script, version
from .dsp_timing import slowest_dsp_path_ps

# Flattening first lets constants, and comparisons with them, become plain logic before
# synth_ice40 would give each its own carry chain. That saves a tenth of a vehicle.
# `tribuf` comes before `opt -full`, which would take a pin that is let go for an undefined one.
_SCRIPT = """
read_verilog design.v
hierarchy -top {top}
proc; flatten; tribuf -logic; opt -full; wreduce; opt -full
techmap t:$lt t:$le t:$gt t:$ge
{bare_dsps}synth_ice40 -top {top} -json netlist.json
"""
# The first step of `synth_ice40 -dsp`, which would go on to move registers into the DSPs.
_BARE_DSPS = (
    "techmap -map +/mul2dsp.v -map +/ice40/dsp_map.v -D DSP_NAME=$__MUL16X16 -D DSP_Y_MINWIDTH={} "
    "-D DSP_A_MINWIDTH=2 -D DSP_B_MINWIDTH=2 -D DSP_A_MAXWIDTH=16 -D DSP_B_MAXWIDTH=16 t:$mul\n"
    "chtype -set $mul t:$__soft_mul\n"
)
_DEVICE = ("--up5k", "--package", "sg48")


@dataclass(frozen=True)
class Area:
    """What a design takes, once it is packed."""

    logic_cells: int
    block_rams: int
    dsps: int = 0


UP5K = Area(logic_cells=5280, block_rams=30, dsps=8)


def synthesise(verilog: str, top: str, *, dsps: bool = False, dsp_bits: int = 0) -> Path:
    """Returns the path of the JSON netlist, in the cache and beside `yosys.log`.

    With ``dsps``, multiplications go into DSPs with the adders and registers round them. With
    ``dsp_bits``, products of at least that width go alone, so that ``place_and_route`` can time
    them.
    """
    script = _SCRIPT.format(top=top, bare_dsps=_BARE_DSPS.format(dsp_bits) if dsp_bits else "")
    script = script.replace("synth_ice40", "synth_ice40" + " -dsp" * dsps)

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


def place_and_route(
    netlist: Path, pcf: str, clock_hz: int, dsp_clocks: int = 1
) -> tuple[Path, float]:
    """Returns the path of the layout, beside `nextpnr.log`, and the clock's limit in MHz.

    A path through a DSP may take ``dsp_clocks``. Judging the limit is left to the caller.
    """
    goal = ("--freq", f"{clock_hz / 1e6:g}", "--timing-allow-fail")
    files = ("--pcf", "pins.pcf", "--asc", "layout.asc", "--sdf", "delays.sdf")
    folder = _nextpnr(netlist, *files, *goal, pcf=pcf)
    limits_mhz = [clock["achieved"] for clock in _report(folder)["fmax"].values()]
    if path_ps := slowest_dsp_path_ps((folder / "delays.sdf").read_text()):
        limits_mhz.append(1e6 * dsp_clocks / path_ps)
    return folder / "layout.asc", min(limits_mhz)
