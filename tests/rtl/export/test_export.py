"""The exported Verilog, in the tools that users have."""

import csv
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from gate_level import FAMILIES, read_back
from lines import METRO25, RING6, SMALL, with_service

from ghostrail.line.errors import InputError
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.export import CORES, export_core, export_line
from ghostrail.sim.driver_file import read_driver
from ghostrail.sim.tools.verilator import verilator
from ghostrail.sim.tools.yosys import run_script

#: The ports of the first release, in the order in which an instance may connect them.
RELEASED_PORTS = {
    "vehicle": "carrier mark wheel doors_closed extra_margin await_placing place place_mark "
    "place_time place_parity clk rst reply motor brake_release doors_open effort cause position "
    "ghost_mark ghost_time ghost_parity slot",
    "post": "clk rst carrier alarm lamps tick reply",
    "track_circuit": "threshold limit ahead_clear ahead_code antenna clk rst sample feed code "
    "clear channel",
    "speed_decoder": "clk rst sample code heard antenna",
    "ge_regulator": "references station wheels auto_switch stop_released electric_brake_ok "
    "air_pressure_ok start manual manual_line reversed clk rst line steps left_doors right_doors "
    "reverse running standstill arrived speed_mmps tones",
    "ge_tone_receiver": "clk rst heard audio",
    "centred_stop": "short_by wheel approach_tone entry_tone centre_tone carrier depart clk rst "
    "line governing arrived distance_mm reference_mmps cars",
    "centred_stop_wayside": "occupied axle clk rst approach_tones entry_tones centre_tone carrier "
    "from_right",
    "pickup": "right_coil clk rst sample left right crossing left_level right_level left_coil",
    "timing_pilot": "right proceed clk rst motor brake_release effort left",
    "meander_pilot": "right_coil proceed clk rst sample motor brake_release effort left_coil",
}
SIGNED_PORTS = {"antenna", "feed", "audio", "distance_mm", "left_coil", "right_coil"}
SUBJECTS = ["guarded", "patent", "one vehicle", "own driver", *CORES]


def export(subject, folder):
    if subject in CORES:
        return export_core(subject, folder)
    if subject == "own driver":
        file = Path(__file__).parents[2] / "support/drivers/operators.sv"
        return export_line(make_plan(SMALL), folder, 10_000, driver=read_driver(file))
    if subject == "one vehicle":
        line = replace(with_service(SMALL, vehicles=1), stations=SMALL.stations[:1])
        return export_line(make_plan(line), folder, 10_000)
    return export_line(make_plan(replace(RING6, name="*/ `x\n\\"), subject), folder)


@pytest.fixture(scope="module", params=SUBJECTS)
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verilog")
    return folder, export(request.param, folder)["modules"]


def test_verilator_lints_it_with_no_flag(exported):
    folder, modules = exported
    for module in modules.values():
        for language in ([], ["--default-language", "1364-2005"]):
            assert "%Warning" not in verilator(["--lint-only", *language, module["file"]], folder)


def test_yosys_finds_the_manifests_ports_with_the_released_ones_first(exported):
    folder, modules = exported
    for name, module in modules.items():
        run_script(
            f"read_verilog {name}.v; prep -flatten -top {name}; check -assert; write_json a.json",
            folder,
        )
        found = json.loads((folder / "a.json").read_text())["modules"][name]["ports"]
        ports = {port: (at["direction"], len(at["bits"])) for port, at in found.items()}
        assert ports == {
            port["name"]: (port["direction"], port["width"]) for port in module["ports"]
        }
        released = RELEASED_PORTS[name.removeprefix("ghostrail_")].split()
        assert list(found)[: len(released)] == released
        assert {port for port in found if found[port].get("signed")} == SIGNED_PORTS & set(found)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_table_reads_back_whole_after_a_plain_synthesis(family, tmp_path):
    """Each table is lifted from the exported text and given a register, so that RAM may hold it."""
    export_line(make_plan(read_line("ring")), tmp_path)
    for core in CORES:
        export_core(core, tmp_path)
    text = "".join(file.read_text() for file in sorted(tmp_path.glob("*.v")))
    # The tables are written with macros. These are the definitions that Yosys takes.
    defaults = re.search(r"(?s)`ifdef GHOSTRAIL_NO_INITIAL.*?`else(.*?)`endif", text)[1]
    for macro, meaning in re.findall(r"(?m)^`define (\w+) ?(.*)$", defaults):
        text = text.replace(f"`{macro}", meaning)
    pattern = r"reg (\[\d+:0\]|) *(\S+) +\[(\d+):0\];\n( *initial begin\n.*?\n *end\n)"
    tables = re.findall(pattern, text, re.DOTALL)
    assert len(tables) == len(re.findall(r"(?m)^ *reg .*\];$", text)) > 5
    ports, body, due = ["input clk", "input [11:0] address"], "", {}
    for at, (bits, name, last, rows) in enumerate(tables):
        ports.append(f"output reg {bits} q{at}")
        body += f"reg {bits} t{at} [{last}:0];\n{rows.replace(name, f't{at}')}"
        body += f"always @(posedge clk) q{at} <= t{at}[address & {last}];\n"
        numbers = re.findall(r"'([hd])(\w+);", rows)
        due[f"q{at}"] = [int(digits, 16 if base == "h" else 10) for base, digits in numbers]
        assert len(numbers) == int(last) + 1
    found, rams = read_back(f"module top({', '.join(ports)});\n{body}endmodule", family, tmp_path)
    assert rams > 1
    for name, rows in due.items():
        assert found[name][: len(rows)] == rows, tables[int(name[1:])][1]


@pytest.mark.slow
@pytest.mark.parametrize("core", CORES)
def test_core_synthesises_for_the_ice40(core, tmp_path):
    (name,) = export_core(core, tmp_path)["modules"]
    run_script(f"read_verilog {name}.v; synth_ice40 -dsp -top {name} -json a.json", tmp_path)
    cells = json.loads((tmp_path / "a.json").read_text())["modules"][name]["cells"].values()
    assert {cell["type"][:3] for cell in cells if cell["type"] != "$scopeinfo"} == {"SB_"}


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_icarus_finds_no_unknown_output_after_one_clock_of_reset(exported, language, icarus):
    folder, modules = exported
    for name, module in modules.items():
        outputs = [port for port in module["ports"] if port["direction"] == "output"]
        inputs = [port for port in module["ports"][2:] if port["direction"] == "input"]
        wires = "".join(f"wire [{port['width'] - 1}:0] {port['name']};" for port in outputs)
        links = [f".{port['name']}({port['name']})" for port in module["ports"][:2] + outputs]
        # Inputs that never change wake no `always` block.
        wires += "".join(f"reg [{port['width'] - 1}:0] {port['name']} = 0;" for port in inputs)
        links += [f".{port['name']}({port['name']})" for port in inputs]
        (folder / "bench.v").write_text(f"""
            module bench; reg clk = 0, rst = 1; {wires} {name} dut({", ".join(links)});
            initial begin
              repeat (300) begin
                #1 clk = 1; #1 clk = 0; rst = 0;
                #1 $display("%b", {{{", ".join(port["name"] for port in outputs)}}});
              end
            end endmodule""")
        subprocess.run(["iverilog", language, "bench.v", module["file"]], cwd=folder, check=True)
        printed = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True)
        assert set(printed) <= set("01\n")
        assert printed.count("\n") == 300


@pytest.mark.slow
def test_files_are_the_same_bytes_on_every_run(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "ghostrail.cli", "verilog", "ring", "--out", seed]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    first, second = (
        {file.name: file.read_bytes() for file in (tmp_path / seed).rglob("*.*")} for seed in "12"
    )
    assert first == second
    assert set(first) > {"manifest.json", "marks.csv", "ghostrail_tb.v", "ghostrail_line.core"}
    sources = {file.name for file in (tmp_path / "1").glob("*.v")}
    assert sources == {"ghostrail_vehicle.v", "ghostrail_post.v"}
    assert b".py" not in first["ghostrail_vehicle.v"]


def test_the_fingerprint_changes_just_when_a_mark_moves(tmp_path, monkeypatch):
    monkeypatch.setattr("ghostrail.rtl.export.top.netlist", lambda *_: "")  # It takes the time.

    def laid(line, clock_hz=12_000_000):
        fingerprint = export_line(make_plan(line), tmp_path, clock_hz)["track_fingerprint"]
        with (tmp_path / "marks.csv").open() as marks:
            return fingerprint, [row["position_m"] for row in csv.DictReader(marks)]

    desk = read_line("desk")
    fingerprint, marks = laid(desk)
    renamed = with_service(replace(desk, name="Other"), vehicles=2)
    assert laid(renamed, 48_000) == (fingerprint, marks)
    slower, moved = laid(with_service(desk, vehicles=2, cruise_kmh=26))
    assert moved != marks
    assert slower != fingerprint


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
