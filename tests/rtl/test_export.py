"""The exported Verilog, in the tools that users have."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from lines import METRO25, RING6, SMALL, with_service

from ghostrail.line.errors import InputError
from ghostrail.line.plan import make_plan
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.export import CORES, export_core, export_line
from ghostrail.sim.tools.verilator import verilator
from ghostrail.sim.tools.yosys import run_script

FIXED_PORTS = {
    "ghostrail_vehicle": (
        "clk rst slot carrier mark wheel doors_closed",
        "reply motor brake_release doors_open",
    ),
    "ghostrail_post": ("clk rst reply", "carrier alarm lamps"),
}
SUBJECTS = ["guarded", "patent", "one vehicle", *CORES]


def export(subject, folder):
    if subject in CORES:
        return export_core(subject, folder)
    if subject == "one vehicle":
        line = replace(with_service(SMALL, vehicles=1), stations=SMALL.stations[:1])
        return export_line(make_plan(line), folder, 10_000)
    return export_line(make_plan(replace(RING6, name="*/ `x\n\\"), subject), folder)


@pytest.fixture(scope="module", params=SUBJECTS)
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verilog")
    return folder, export(request.param, folder)["modules"]


def test_verilator_and_yosys_read_it_and_the_manifest_has_its_ports(exported):
    folder, modules = exported
    for name, module in modules.items():
        lint = ["--lint-only", "--default-language", "1364-2005", "-Wno-lint", "-Wno-style"]
        verilator([*lint, "--top-module", name, module["file"]], folder)
        run_script(
            f"read_verilog {name}.v; prep -flatten -top {name}; check -assert; write_json a.json",
            folder,
        )
        found = json.loads((folder / "a.json").read_text())["modules"][name]["ports"]
        ports = {port: (at["direction"], len(at["bits"])) for port, at in found.items()}
        assert ports == {
            port["name"]: (port["direction"], port["width"]) for port in module["ports"]
        }
        for direction, names in zip(
            ("input", "output"), FIXED_PORTS.get(name, ("", "")), strict=True
        ):
            assert all(ports[port][0] == direction for port in names.split())


@pytest.mark.slow
@pytest.mark.parametrize("core", CORES)
def test_core_synthesises_for_the_ice40(core, tmp_path):
    (name,) = export_core(core, tmp_path)["modules"]
    run_script(f"read_verilog {name}.v; synth_ice40 -dsp -top {name} -json a.json", tmp_path)
    cells = json.loads((tmp_path / "a.json").read_text())["modules"][name]["cells"].values()
    assert {cell["type"][:3] for cell in cells if cell["type"] != "$scopeinfo"} == {"SB_"}


@pytest.mark.skipif(not (shutil.which("iverilog") or os.environ.get("CI")), reason="needs Icarus")
def test_icarus_finds_no_unknown_output_after_one_clock_of_reset(exported):
    folder, modules = exported
    for name, module in modules.items():
        outputs = [port for port in module["ports"] if port["direction"] == "output"]
        inputs = [port for port in module["ports"][2:] if port["direction"] == "input"]
        wires = "".join(f"wire [{port['width'] - 1}:0] {port['name']};" for port in outputs)
        links = [f".{port['name']}({port['name']})" for port in module["ports"][:2] + outputs]
        links += [f".{port['name']}({port['width']}'d0)" for port in inputs]
        (folder / "bench.v").write_text(f"""
            module bench; reg clk = 0, rst = 1; {wires} {name} dut({", ".join(links)});
            initial begin
              repeat (300) begin
                #1 clk = 1; #1 clk = 0; rst = 0;
                #1 $display("%b", {{{", ".join(port["name"] for port in outputs)}}});
              end
            end endmodule""")
        subprocess.run(["iverilog", "-g2005", "bench.v", module["file"]], cwd=folder, check=True)
        printed = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True)
        assert set(printed) <= set("01\n")
        assert printed.count("\n") == 300


def test_files_are_the_same_bytes_on_every_run(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "ghostrail.cli", "verilog", "ring", "--out", seed]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    first, second = ({f.name: f.read_bytes() for f in (tmp_path / s).iterdir()} for s in "12")
    assert first == second
    assert set(first) == {"ghostrail_vehicle.v", "ghostrail_post.v", "manifest.json", "marks.csv"}
    assert b".py" not in first["ghostrail_vehicle.v"]


def test_12_mhz_gives_the_patents_numbers():
    timing = Timing.for_clock(make_plan(METRO25), 12_000_000)
    assert (timing.carrier_hz, timing.slot_cycles, timing.frame_cycles) == (100_000, 1000, 25_000)


@pytest.mark.parametrize("clock_hz", [2640, 5000, 8000, 10_000, 32_768, 1_000_000, 50_000_000])
def test_any_adequate_clock_gives_the_tick(clock_hz):
    timing = Timing.for_clock(make_plan(RING6), clock_hz)
    assert timing.tick_s == pytest.approx(0.5, rel=0.002)
    assert timing.carrier_hz <= 100_000


def test_a_clock_too_slow_for_the_wheel_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"--clock-hz: 2000 .* needs 2640"):
        export_line(make_plan(RING6), tmp_path, 2000)
    assert not list(tmp_path.iterdir())
