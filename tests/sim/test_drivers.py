"""Users' drivers on whole lines: the examples, their scores, and drivers that are wrong."""

import csv
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from lines import line_of, plan_of, with_service
from manual import page
from runs import run_many

from ghostrail.cli.main import main
from ghostrail.line.model import Gradient, RollingStock
from ghostrail.line.reader import read_line
from ghostrail.sim.driver_file import read_driver
from ghostrail.sim.scenario import run_line
from ghostrail.sim.tools.verilator import verilator

ROOT = Path(__file__).parents[2]
EXAMPLES, OTHERS = ROOT / "examples/drivers", ROOT / "tests/support/drivers"
RING = read_line("ring")
#: One platform lies on a climb and one on a descent, and the drive is slow.
STEEP = line_of(
    900,
    [0, 300, 600],
    dwell_s=8,
    vehicles=3,
    cruise_kmh=30,
    vehicle=RollingStock(
        length_m=10, max_speed_kmh=40, acceleration_mps2=1.3, braking_mps2=1.3, jerk_mps3=1
    ),
    gradients=[
        Gradient(from_m=200, to_m=400, permille=60),
        Gradient(from_m=520, to_m=720, permille=-60),
    ],
)


def score_row(summary):
    keys = ("max_stop_error_m", "skipped_stops", "mean_ride_s", "max_jerk_mps3", "traction_cuts")
    keys += ("service_brakes", "emergency_brakes", "traction_wh_per_t_km")
    return [summary[key] for key in keys]


@pytest.mark.slow
def test_the_tutorials_drivers_serve_every_station_and_score_as_it_says():
    tutorial = page("driver.md").read_text()
    assert (EXAMPLES / "simple.v").read_text().partition("\nmodule")[2] in tutorial
    scores = {}
    for name in ("simple.v", "simple.py", "proportional.v", "smooth.v"):
        result = run_line(RING, driver=EXAMPLES / name)
        assert (result.summary["passed"], result.summary["alarm_s"]) == (True, 0)
        assert {stop.station for stop in result.stops} == {0, 1, 2, 3}
        assert result.summary["max_stop_error_m"] <= 0.5
        scores[name] = score_row(result.summary)
    assert scores.pop("simple.py") == scores["simple.v"]
    for name, score in scores.items():
        row = re.findall(rf"(?m)^\| `{name}` \|(.*)\|$", tutorial)[-1]
        printed = [float(cell) for cell in row.split("|")]
        # Counts of brief events move with any change to protection.
        assert score[4:7] == pytest.approx(printed[4:7], rel=0.3, abs=10), name
        assert score[:4] + score[7:] == pytest.approx(printed[:4] + printed[7:], rel=0.1, abs=0.1)


def behind_stalls(line, file, runs, *faults):
    """Vehicle 1 stalls for a minute, at another place in each run, at the shortest headway."""
    line = with_service(line, headway_s=plan_of(line).min_headway_s)
    own = [f"{each}:vehicle={at + 1}" for each in faults for at in range(plan_of(line).vehicles)]
    places_m = np.linspace(0, 0.8 * line.length_m, runs).round(1) + 1
    cases = [[f"stall:vehicle=1,at_m={at_m},for_s=60", *own] for at_m in places_m]
    results = run_many(line, cases, duration_s=300, under=["harsh"], driver=read_driver(file))
    for result in results:
        assert (result.collisions, result.door_breaches) == (0, 0), result.faults
        assert result.max_overspeed_kmh <= 5, result.faults
    assert min(result.min_gap_m for result in results) < 30, "a vehicle does close up on another"
    return results


@pytest.mark.slow
@pytest.mark.parametrize("line", [RING, STEEP], ids=["ring", "steep"])
@pytest.mark.parametrize(
    ("file", "runs"),
    [(EXAMPLES / "reckless.v", 12), (OTHERS / "never_brakes.v", 12), (OTHERS / "erratic.py", 50)],
    ids=["reckless", "never brakes", "random"],
)
def test_no_driver_collides_moves_with_open_doors_rolls_back_a_metre_or_speeds(line, file, runs):
    results = behind_stalls(line, file, runs)
    assert max(result.max_rollback_m for result in results) <= 1
    if runs == 50:
        assert len({(result.commercial_kmh, result.traction_cuts) for result in results}) > 45
        assert max(result.max_rollback_m for result in results) > 0.5, "some do roll back"


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", [EXAMPLES / "reckless.v", OTHERS / "erratic.py"], ids=lambda file: file.stem
)
def test_no_driver_causes_a_collision_even_with_no_emergency_brake(file):
    assert max(result.max_rollback_m for result in behind_stalls(RING, file, 12, "unwired")) < 2


@pytest.mark.slow
def test_a_driver_that_lets_a_vehicle_roll_back_is_stopped_for_good_and_named(tmp_path):
    (file := tmp_path / "coasts.v").write_text(
        "module ghostrail_driver (output [7:0] effort); assign effort = 64; endmodule"
    )
    line = with_service(replace(STEEP, stations=STEEP.stations[1:]), vehicles=1)
    summary = run_line(line, driver=file, duration_s=300).summary
    assert 0.5 < summary["max_rollback_m"] <= 1
    assert summary["alarms"][-1]["cause"].endswith("rolled back")


def energy_from_trace(path, line):
    """Integrates force times speed for each vehicle, with the slope taken under 27 axles."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    work_j_per_kg = run_m = 0
    for vehicle in {row["vehicle"] for row in rows}:
        own = [row for row in rows if row["vehicle"] == vehicle]
        nose_m, speed_mps = (
            np.array([float(row[key]) for row in own]) for key in ("position_m", "speed_mps")
        )
        axles_m = (nose_m[:, None] - np.linspace(0, line.vehicle.length_m, 27)) % line.length_m
        force_mps2 = np.gradient(speed_mps, 0.1) + 0.015 + 0.002 * speed_mps
        for each in line.gradients:
            share = ((axles_m > each.from_m) & (axles_m < each.to_m)).mean(axis=1)
            force_mps2 += 9.81 * each.permille / 1000 * share
        work_j_per_kg += np.trapezoid(force_mps2.clip(0) * speed_mps, dx=0.1)
        run_m += nose_m[-1] - nose_m[0]
    return (1000 * work_j_per_kg / 3600) / (run_m / 1000)


@pytest.mark.parametrize("system", ["carousel", pytest.param("block", marks=pytest.mark.slow)])
def test_the_energy_and_the_ride_time_agree_with_the_trace_and_the_stops(system, tmp_path):
    result = run_line(RING, system=system, out=tmp_path)
    summary, energy = result.summary, energy_from_trace(tmp_path / "trace.csv", RING)
    assert summary["traction_wh_per_t_km"] == pytest.approx(energy, rel=0.01)
    assert (summary["driver"], summary["service_brakes"]) == (None, 0)
    stops = sorted(result.stops, key=lambda stop: (stop.vehicle, stop.time_s))
    rides_s = [
        after.time_s - before.time_s - before.dwell_s
        for before, after in pairwise(stops)
        if before.vehicle == after.vehicle
    ]
    assert summary["mean_ride_s"] == pytest.approx(np.mean(rides_s), abs=0.06)


@pytest.mark.slow
def test_a_run_names_its_driver_and_its_report_marks_each_intervention(tmp_path, capsys):
    file = str(EXAMPLES / "reckless.v")
    main(["sim", "ring", "--driver", file, "--duration-s", "120", "--out", str(tmp_path)])
    summary, said = json.loads((tmp_path / "summary.json").read_text()), capsys.readouterr().out
    html = (tmp_path / "report.html").read_text()
    marked = json.loads(re.search(r'json">(.*?)</script>', html)[1])["protection"]["interventions"]
    counts = [summary[key] for key in ("traction_cuts", "service_brakes", "emergency_brakes")]
    assert [len(places) for places in marked.values()] == counts
    assert min(counts) > 0
    assert "{} traction cuts, {} service brakes, {} emergency brakes".format(*counts) in said
    assert (summary["driver"], f"--driver {file}" in html) == (file, True)


@pytest.mark.slow
def test_a_campaign_takes_a_driver_and_starts_afresh_when_it_is_edited(tmp_path, capsys):
    file, seen = shutil.copy(EXAMPLES / "reckless.v", tmp_path), []
    for effort in ("255", "255", "66"):
        Path(file).write_text((EXAMPLES / "reckless.v").read_text().replace("255", effort))
        main(
            ["campaign", "desk", "--driver", file, "--runs", "12", "--json", "--out", str(tmp_path)]
        )
        seen.append(json.loads(capsys.readouterr().out))
    assert [(each["resumed"], each["unsafe"]) for each in seen] == [(0, 0), (12, 0), (0, 0)]
    assert f"--driver {file}" in seen[-1]["failures"][0]["replay"]


@pytest.mark.slow
def test_the_example_bench_passes_the_simple_driver_and_fails_the_reckless_one(tmp_path):
    shutil.copy(EXAMPLES / "test_driver.py", tmp_path)
    for name, status in (("simple.v", 0), ("reckless.v", 1)):
        shutil.copy(EXAMPLES / name, tmp_path / "simple.v")
        done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
        assert (done.returncode, b"past_m < 0.5" in done.stdout) == (status, bool(status))


@pytest.mark.slow
def test_the_tutorial_ends_with_an_export_and_a_bitstream_that_have_the_driver(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "smooth.v", tmp_path)
    commands = re.findall(r"(?m)^ghostrail ((?:verilog|build) .*)", page("driver.md").read_text())
    assert [main(command.split()) for command in commands] == [0, 0]
    verilator(["--lint-only", "ghostrail_vehicle.v"], tmp_path / "out/verilog")
    assert Path("out/board/ghostrail.bin").stat().st_size > 100_000
    for folder in ("out/verilog", "out/board"):
        logic = "".join(file.read_text() for file in Path(folder).glob("*.v"))
        assert ("aim_cm_s" in logic, "hill_start" in logic, "comfort" in logic) == (1, 0, 0)
