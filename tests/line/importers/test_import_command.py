"""`ghostrail import` writes a commented line file that `plan` accepts, or nothing."""

import json
import tomllib
from pathlib import Path

import pytest
from gtfs_feeds import CORNERS, ROW, Trip, save, tables

from ghostrail.cli.main import main
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line

IMPORT = ["import", "gtfs", "feed.zip", "--route", "M", "--out", "line.toml"]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(feed):
    save(Path("feed.zip"), feed)
    assert main(IMPORT) == 0
    return Path("line.toml").read_text(encoding="utf-8")


def test_plan_accepts_the_file_and_only_assumed_values_are_marked():
    feed = tables("ABCDA", "ABCDA")
    for row in feed["stop_times.txt"]:
        if row[3] == "B":
            row[2] = row[1]
    rows = imported(feed).splitlines()
    assert [row for row in rows if row.startswith(("dwell_s", "headway_s", "cruise_kmh"))] == [
        "headway_s = 240  # from the timetable",
        "cruise_kmh = 34  # from the timetable",
        "dwell_s = 30",
        "dwell_s = 20  # assumed",
        "dwell_s = 30",
        "dwell_s = 30",
    ]
    assert main(["plan", "line.toml"]) == 0


def test_headway_too_short_for_the_line_is_lengthened_and_marked(capsys):
    frequencies = [["trip_id", "headway_secs"], ["T0", 15]]
    text = imported(tables("ABCDA") | {"frequencies.txt": frequencies})
    assert "# assumed: 15 s is too short for this line" in text
    assert "The headway is changed from 15 s to" in capsys.readouterr().out
    assert main(["plan", "line.toml"]) == 0


def test_the_timetables_headway_and_the_planned_one_are_both_given(capsys):
    imported(tables("ABCDA", "ABCDA"))
    printed = capsys.readouterr().out
    planned_s = make_plan(read_line("line.toml")).headway_s
    assert planned_s < 240
    assert f"Headway: 240 s, with a fleet of 3, which will run every {planned_s:g} s" in printed
    assert main([*IMPORT, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["planned_headway_s"] == planned_s


def test_command_prints_what_it_read_assumed_and_changed(capsys):
    trips = [Trip("ABCD", at_s, run_s=96, stands_s={"A": 400, "C": 0}) for at_s in (0, 500)]
    places = ROW | {"B": (1000, 9000), "X": (1000, 900)}
    imported(tables(*trips, "AX", places=places, shape=[(0, 0), (3000, 0)]))
    printed = capsys.readouterr().out
    for fact in (
        "a loop of 6000 m with 6 stations",
        "Stations: A, B, C, D, C (return), B (return)",
        "Headway: 500 s",
        "Cruising speed: 45 km/h",
        "1 of the route's 5 stations is left out: X.",
        "B (line 3 of stops.txt) lies 9.0 km off the trip's shape",
        "layover, and not for a dwell: 400 s at A",
        "20 s dwells at 3 of 6 stations",
    ):
        assert fact in printed
    assert main([*IMPORT, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    facts = {"headway_s": 500, "cruise_kmh": 45, "moved": ["B"], "left_out": ["X"]}
    assert {key: summary[key] for key in facts} == facts


def test_hostile_names_stay_text():
    names = ["<script>", "=1+1", 'a "b" \\\n[[works]]\nfrom_m = 1', "\x1b[2J\x7f'''"]
    feed = tables(
        "ABCXDA", places=CORNERS | {"X": (995, 600)}, names=dict(zip("ABCD", names, strict=True))
    )
    feed["routes.txt"][1][2] = '"\nlength_m = 1'
    document = tomllib.loads(imported(feed))
    assert list(document) == ["name", "length_m", "service", "vehicle", "stations"]
    assert [station.name for station in read_line("line.toml").stations] == names


def test_ttobench_track_is_imported(capsys):
    limits = {"units": {"position": "km", "velocity": "m/s"}, "values": [[0, 22.2]]}
    track = {"stops": {"unit": "km", "values": [0, 1.2]}, "speed limits": limits}
    Path("t.json").write_text(json.dumps(track))
    assert main(["import", "ttobench", "t.json", "--out", "new/t.toml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["length_m"] == 2400
    assert read_line("new/t.toml").limits[0].speed_kmh == 80


def test_without_a_route_the_routes_are_listed(capsys):
    save(Path("feed.zip"), tables("ABCDA"))
    assert main([*IMPORT[:3], "--json"]) == 0
    assert [route["id"] for route in json.loads(capsys.readouterr().out)["routes"]] == ["R1", "R2"]
    assert main([*IMPORT[:3], *IMPORT[5:]]) == 2
    assert "Airport" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gtfs feed.zip --route M", "--out is missing"),
        ("gtfs feed.zip --route M --out .", "it is a folder"),
        ("gtfs feed.zip --route M --out feed.zip", "it is the source"),
        ("gtfs tiny.zip --route M --out old.toml", "tiny.zip: route R1 is only 30 m long"),
        ("gtfs old.toml --route M --out new.toml", "old.toml: it is no sound zip"),
        ("gtfs absent --route M --out old.toml", "absent: No such file"),
        ("ttobench absent --out old.toml", "absent: No such file"),
        ("ttobench feed.zip --out old.toml", "it is not plain text"),
        ("ttobench t.json --route M --out old.toml", "--route is for gtfs"),
    ],
)
def test_failed_import_says_why_and_changes_no_file(capsys, arguments, message):
    save(Path("feed.zip"), tables("ABCDA"))
    save(Path("tiny.zip"), tables("AB", places={"A": (0, 0), "B": (30, 0)}))
    Path("old.toml").write_text("old")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert main(["import", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
