"""`plan`, `sim` and `verilog` as a script sees them."""

import csv
import json
from pathlib import Path

import pytest

import ghostrail.line
from ghostrail.cli.main import main

DESK = (Path(ghostrail.line.__file__).parent / "shipped" / "desk.toml").read_text()
RING = (Path(ghostrail.line.__file__).parent / "shipped" / "ring.toml").read_text()


def test_plan_prints_the_fixed_keys_and_writes_the_marks(ghostrail_):
    status, out, _ = ghostrail_("plan ring --json --out here")
    plan = json.loads(out)
    assert status == 0
    assert plan["lap_s"] == plan["vehicles"] * plan["headway_s"] > plan["min_headway_s"]
    rows = Path("here/marks.csv").read_text().splitlines()
    assert len(rows) == 1 + plan["marks"] + plan["special_marks"]
    assert f"{plan['min_headway_s']:g} s (moving-block bound 31.7 s)" in ghostrail_("plan ring")[1]


@pytest.mark.parametrize("engine", ["native", pytest.param("cocotb", marks=pytest.mark.slow)])
def test_sim_writes_its_files_and_prints_the_summary(ghostrail_, engine):
    status, out, _ = ghostrail_(f"sim desk --duration-s 3 --engine {engine} --vcd --json")
    summary = json.loads(out)
    assert (status, summary) == (0, json.loads(Path("out/summary.json").read_text()))
    fixed = "safe collisions min_gap_m headway_s stops max_stop_error_m max_overspeed_kmh"
    assert {*fixed.split(), "max_jerk_mps3", "alarm_s", "simulated_s", "wall_s"} <= set(summary)
    header, *rows = csv.reader(Path("out/trace.csv").read_text().splitlines())
    assert header[:6] == ["time_s", "vehicle", "position_m", "speed_mps", "doors_open", "alarm"]
    assert [row[:2] for row in rows] == [
        [f"{t / 10}", f"{v}"] for t in range(31) for v in (1, 2, 3)
    ]
    assert Path("out/report.html").is_file()
    assert "carrier" in Path("out/wave.vcd").read_text()


def test_sim_tells_of_the_alarm_and_exits_1_if_unsafe(ghostrail_):
    command = "sim desk --duration-s 200 --fault stall:vehicle=1,at_m=201.5,for_s=100 --profile"
    status, out, _ = ghostrail_(f"{command} guarded")
    assert (status, out[:4]) == (0, "SAFE")
    assert "alarm, every ghost stops: vehicle 1: it has power but does not move" in out
    status, out, _ = ghostrail_(f"{command} patent")
    assert (status, out[:6]) == (1, "UNSAFE")
    assert "vehicle 2 runs into vehicle 1" in out


def test_a_missed_stop_exits_1_and_is_shown_although_the_run_is_safe(ghostrail_):
    faults = "--fault brake:vehicle=1,percent=75,at_m=180 --fault unwired:vehicle=1"
    status, out, _ = ghostrail_(f"sim desk {faults} --duration-s 60")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (status, summary["safe"], summary["passed"]) == (1, True, False)
    assert summary["max_stop_error_m"] > 1
    assert f"{summary['skipped_stops']} missed" in out
    assert out.startswith("MISSED STOPS")
    assert "MISSED STOPS" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("command", "ignored"),
    [
        ("verilog ring --core timing_pilot --profile patent --out a", ["ring", "--profile"]),
        ("verilog --core timing_pilot --profile guarded --out a", ["--profile"]),
        ("verilog --core timing_pilot --out a", []),
        ("plan desk --out b --out a", ["--out b"]),
        ("plan desk --out a --out a", []),
    ],
)
def test_an_argument_that_has_no_effect_is_warned_of(ghostrail_, command, ignored):
    status, _, err = ghostrail_(command)
    assert (status, Path("a").is_dir(), len(err.splitlines())) == (0, True, len(ignored))
    assert all(word in row for word, row in zip(ignored, err.splitlines(), strict=True))


@pytest.mark.parametrize(
    "command", [["verilog", "desk", "--core", ""], ["verilog", "", "--core", "x"], ["prove", ""]]
)
def test_an_empty_argument_is_not_taken_for_an_absent_one(command, tmp_path):
    assert main([*command, "--out", str(tmp_path)]) == 2


@pytest.mark.parametrize("command", ["plan", "sim", "verilog"])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vehicles = 5", "headway_s = 30", ["service.headway_s", "shortest safe headway is"]),
        ("permille = -30", "permille = -130", ["gradients[2].permille", "within 101"]),
        ("cruise_kmh", "cruse_kmh", ["service.cruse_kmh", "cruise_kmh"]),
        ("length_m = 26", "length_m = nan", ["vehicle.length_m", "1 to 500"]),
        ("vehicles = 5", "vehicles = 100000", ["service.vehicles", "1 to 250"]),
    ],
)
def test_an_impossible_line_exits_2_naming_file_key_and_remedy(
    ghostrail_, command, old, new, words
):
    Path("mine.toml").write_text(RING.replace(old, new))
    status, out, err = ghostrail_(f"{command} mine.toml --out here")
    assert (status, out, Path("here").exists()) == (2, "", False)
    assert all(word in err for word in ["mine.toml", *words])


@pytest.mark.parametrize(
    "arguments",
    [
        "--duration-s 0",
        "--duration-s nan",
        "--fault door:vehicle=9",
        "--brake-gain 9",
        "--vcd-from-s 5 --duration-s 4",
        "--vcd-vehicle 4",
        "--out taken",
    ],
)
def test_a_bad_argument_exits_2_and_names_itself(ghostrail_, arguments):
    Path("taken").touch()
    status, out, err = ghostrail_(f"sim desk --json {arguments}")
    assert (status, json.loads(out)["status"]) == (2, 2)
    assert any(word in err for word in arguments.split()[:2])


def test_a_missing_compiler_exits_3_and_an_earlier_run_is_kept(ghostrail_, monkeypatch):
    ghostrail_("sim desk --duration-s 1")
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    monkeypatch.setenv("CXX", "no-such-compiler")
    status, _, err = ghostrail_("sim desk --duration-s 2")
    assert (status, "C++ compiler" in err) == (3, True)
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before


def test_plan_says_which_figures_of_the_emergency_brake_it_assumes(ghostrail_):
    given = "emergency_mps2 = 1\nemergency_response_s = 2\n"
    Path("mine.toml").write_text(RING.replace("[vehicle]\n", f"[vehicle]\n{given}"))
    assert "(assumed: give vehicle.emergency_mps2 and" in ghostrail_("plan ring")[1]
    out = ghostrail_("plan mine.toml")[1]
    assert "1 m/s2 within 2 s\nClearance" in out
    assert "The emergency rate limits all braking to 0.90 m/s2" in out


def test_a_name_cannot_style_or_command_the_terminal(ghostrail_):
    Path("mine.toml").write_text(DESK.replace('"North"', r'"[red]\u001b[2J"'))
    status, out, _ = ghostrail_("plan mine.toml")
    assert (status, r"[red]\x1b[2J" in out) == (0, True)
