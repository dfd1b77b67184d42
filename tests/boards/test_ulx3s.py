"""`ghostrail build --board ulx3s`, with the real tools."""

import json
import re

import pytest
from board_bench import ULX3S
from gate_level import ecp5_columns

from ghostrail.boards import build
from ghostrail.boards.bitstream import read_bitstream
from ghostrail.boards.tops.line import LineTop
from ghostrail.boards.tops.vehicle import VehicleTop
from ghostrail.cli.main import main
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.lib.tables import Table
from ghostrail.rtl.netlist.fragments import elaborate, scopes
from ghostrail.sim.tools import yosys


@pytest.mark.slow
@pytest.mark.parametrize("top", ["post", "vehicle", "line"])
def test_each_top_meets_timing_with_nothing_in_the_flash(built, top):
    folder, manifest = built("--board", "ulx3s", "--top", top)
    assert (manifest["board"], manifest["board_clock_hz"]) == ("ULX3S", 25_000_000)
    assert (manifest["route_bytes"], manifest["channels"]) == (0, 1 if top == "line" else 2)
    log = (folder / "nextpnr.log").read_text()
    reached_mhz = float(re.findall(r"Max frequency for clock .*: ([\d.]+) MHz", log)[-1])
    assert manifest["fmax_mhz"] == pytest.approx(reached_mhz, abs=0.01)
    assert reached_mhz > 25
    assert read_bitstream(folder / "ghostrail.bin")[0] == "ECP5-25F"
    assert 'LOCATE COMP "clk25" SITE "G2"' in (folder / "ghostrail.lpf").read_text()
    yosys.run("ecpunpack", "ghostrail.bin", "unpacked", cwd=folder)  # It checks every CRC.


def desk_top(name):
    plan = make_plan(read_line("desk"))
    if name == "line":
        return LineTop(plan, ULX3S)
    return VehicleTop(plan, Timing.for_clock(plan, ULX3S.clock_hz), ULX3S, channels=2)


@pytest.mark.slow
@pytest.mark.parametrize("top", ["vehicle", "line"])
def test_every_table_in_block_ram_reads_back_whole_from_the_netlist(top):
    modules = json.loads(build.netlist_of(desk_top(top)).read_text())["modules"]
    rams = {
        f"{module}.{name}": cell
        for module, contents in modules.items()
        for name, cell in contents["cells"].items()
        if cell["type"] == "DP16KD"
    }
    read_back = 0
    for scope in scopes(elaborate(desk_top(top))):
        path = ".".join((build.MODULE, *scope.path))
        cells = [cell for name, cell in rams.items() if name.startswith(f"{path}.")]
        if cells and isinstance(table := (*scope.origins, None)[0], Table):
            found = [column for cell in cells for column in ecp5_columns(cell, table.depth)]
            for bit in range(table.shape):
                assert [word >> bit & 1 for word in table.init] in found, (path, bit)
            read_back += len(cells)
    assert read_back == sum("table" in name for name in rams) >= 8


def test_a_missing_extra_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(yosys.shutil, "which", lambda *_, **__: None)
    assert main(["build", "--board", "ulx3s", "--out", str(tmp_path)]) == 3
    assert "pip install 'ghostrail[ulx3s]'" in capsys.readouterr().err
