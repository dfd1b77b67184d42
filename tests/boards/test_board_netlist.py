"""The netlist of the default bitstream beside its RTL, at the real 12 MHz.

That is 47 million clocks, too many for cocotb, so the bench is twins.v under a bare loop.
"""

import re
import shutil
from itertools import groupby
from pathlib import Path

import pytest
from board_bench import desk_telemetry

from ghostrail.boards.build import MODULE, netlist_of
from ghostrail.boards.telemetry.frames import FrameReader
from ghostrail.boards.tops.line import LineTop
from ghostrail.sim.tools.programs import run_tool
from ghostrail.sim.tools.verilator import compile_model
from ghostrail.sim.tools.yosys import run_script

MAIN = """
#include "Vtop.h"
double sc_time_stamp() { return 0; }
int main() {
    Vtop top;
    for (top.clk12 = 0; !Verilated::gotFinish(); top.clk12 ^= 1) top.eval();
}
"""


@pytest.mark.slow
def test_the_netlist_matches_the_rtl_through_a_departure_an_alarm_and_a_restart(tmp_path):
    telemetry = desk_telemetry()
    netlist = netlist_of(LineTop(telemetry.design.plan))
    shutil.copy(netlist, tmp_path)
    script = (
        f"read_json netlist.json; rename {MODULE} gates; splitnets; opt_clean -purge; "
        "write_verilog -noattr gates.v; write_file cells.v +/ice40/cells_sim.v"
    )
    run_script(script, tmp_path)
    gates, cells, main = (tmp_path / name for name in ("gates.v", "cells.v", "main.cpp"))
    assert all(cell in gates.read_text() for cell in ("SB_LUT4", "SB_CARRY", "SB_RAM40_4K"))
    main.write_text(MAIN)
    compile_model(
        [Path(__file__).with_name("twins.v"), netlist.with_name("design.v"), gates, cells],
        "twins",
        main,
        tmp_path / "twins",
        options=["-DNO_ICE40_DEFAULT_ASSIGNMENTS", "--no-timing"],
        cxx_flags=["-O1"],
    )

    frames = FrameReader()
    sent = bytes.fromhex(re.match("[0-9a-f]*", run_tool([tmp_path / "twins"], tmp_path))[0])
    readings = map(telemetry.read, frames.feed(sent))
    states = ((now.alarm, now.vehicles[0].speed_mps > 0) for now in readings)
    alarm_and_motion = [state for state, _ in groupby(states)]
    assert alarm_and_motion == [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0), (0, 1)]
    assert frames.skipped == 0
