"""The testbench and the FuseSoC cores that come with an export."""

import os
import re
import subprocess
import sysconfig
from dataclasses import replace

import pytest
from lines import with_service

from ghostrail.line.model import Gradient
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.export import export_core, export_line
from ghostrail.sim.tools import verilator

DESK = read_line("desk")


def fusesoc(folder, target, core="line"):
    folders = [verilator.installation().program.parent, sysconfig.get_path("scripts")]
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"]])
    env = os.environ | {
        "PATH": path,
        "HOME": str(folder),
        "MAKEFLAGS": "CFG_CXXFLAGS_PCH_I=-include",
    }
    command = ["fusesoc", "--cores-root", ".", "run", "--target", target, f"ghostrail:rtl:{core}"]
    return subprocess.run(
        command, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


@pytest.mark.slow
def test_fusesoc_lints_and_drives_a_vehicle_over_a_hill_to_its_station(tmp_path, icarus):
    hill = (Gradient(from_m=20, to_m=90, permille=30), Gradient(from_m=150, to_m=230, permille=-25))
    export_line(make_plan(with_service(replace(DESK, gradients=hill), vehicles=2)), tmp_path)
    export_core("timing_pilot", tmp_path)
    for target, core in (("lint", "line"), ("lint_post", "line"), ("lint", "timing_pilot")):
        done = fusesoc(tmp_path, target, core)
        assert done.returncode == 0, done.stdout
    done = fusesoc(tmp_path, "sim")
    assert (done.returncode, "PASS: the doors opened" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
def test_verilator_runs_the_bench_on_the_exported_files_for_a_lap_of_one_station(tmp_path):
    line = with_service(replace(DESK, stations=DESK.stations[1:2]), vehicles=1)
    export_line(make_plan(line, "patent"), tmp_path, 48_000)
    done = fusesoc(tmp_path, "sim_full")
    assert (done.returncode, "PASS: the doors opened" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "verdict"),
    [
        ("ghostrail_vehicle.v", r"\.effort\(effort\)", ".effort()", "an output is unknown"),
        ("ghostrail_vehicle.v", r"\.place\(place\)", ".place(1'b0)", "no stop by"),
        ("ghostrail_vehicle.v", r"\.mark\(mark\)", ".mark(1'b0)", "alarm at"),
        ("bench/ghostrail_tb.v", r"STATION_M = 200.0", "STATION_M = 201", "the doors opened -"),
    ],
)
def test_the_bench_fails_a_broken_vehicle_or_track(file, old, new, verdict, tmp_path, icarus):
    plan = make_plan(DESK)
    export_line(plan, tmp_path, Timing.slowest(plan).clock_hz)
    (tmp_path / file).write_text(re.sub(old, new, (tmp_path / file).read_text(), count=1))
    done = fusesoc(tmp_path, "sim")
    assert (done.returncode != 0, f"FAIL: {verdict}" in done.stdout) == (True, True), done.stdout


@pytest.mark.slow
def test_two_channels_lint_and_pass_the_bench(tmp_path, icarus):
    manifest = export_line(make_plan(DESK), tmp_path, channels=2)
    for module in manifest["modules"].values():
        assert module["ports"][-1] == {"name": "alive", "direction": "output", "width": 1}
        assert (tmp_path / module["file"]).read_text().count("keep_hierarchy") == 2
    for target in ("lint", "lint_post", "sim"):
        done = fusesoc(tmp_path, target)
        assert done.returncode == 0, done.stdout
    assert "PASS: the doors opened" in done.stdout
