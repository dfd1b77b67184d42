"""Campaigns: their verdicts, their journal, and a cluster."""

import json
import random
import shlex
from collections import defaultdict
from pathlib import Path

import pytest
from distributed import LocalCluster

from ghostrail.cli.main import main
from ghostrail.line.reader import read_line
from ghostrail.sim.campaign.draw import draw_run
from ghostrail.sim.campaign.runner import run_campaign
from ghostrail.sim.campaign.trial import Outcome, design_of
from ghostrail.sim.faults.kinds import KINDS, parse_fault

DESK = read_line("desk")


def verdicts(summary):
    return {key: value for key, value in summary.items() if key not in ("journal", "resumed")}


def test_a_small_campaign_is_safe_and_every_passing_fault_heals(tmp_path):
    summary = run_campaign(DESK, runs=150, seed=7, folder=tmp_path)
    assert (summary["runs"], summary["unsafe"], summary["failures"]) == (150, 0, [])
    assert summary["recovered"] == summary["passing"] >= 50
    assert all(summary["kinds"][kind]["runs"] for kind in KINDS if not KINDS[kind].undrawn)


@pytest.mark.slow
def test_no_fault_outside_the_logic_trips_two_channels(tmp_path):
    summary = run_campaign(DESK, runs=150, seed=7, folder=tmp_path, channels=2)
    assert (summary["unsafe"], summary["failures"]) == (0, [])
    assert summary["recovered"] == summary["passing"] >= 50


def test_sizes_are_drawn_from_each_whole_range_under_all_conditions():
    design, sizes, drawn = design_of(DESK, "guarded"), defaultdict(list), set()
    for run in range(2000):
        conditions, _, faults = draw_run(random.Random(run), design, faults=2)
        drawn.add(conditions)
        for fault in faults:
            assert parse_fault(str(fault), design) == fault
            sizes[fault.kind].append(fault.size)
    assert drawn == {"ideal", "typical", "harsh"}
    for kind, low, high in (
        ("wear", -50, 50),
        ("spin", 0, 300),
        ("slide", 0, 100),
        ("marks", 0, 500),
    ):
        tenths = {int(10 * (size - low) / (high - low)) for size in sizes[kind]}
        assert tenths >= set(range(10)), kind
    assert max(sizes["brake"]) > 30


@pytest.mark.parametrize(
    ("fault", "failed"), [("door:vehicle=1", True), ("wheel:vehicle=1", False)]
)
def test_a_missed_stop_is_a_failure_unless_the_vehicle_had_cause_to_doubt_its_place(fault, failed):
    sound = {"passing": True, "safe": True, "recovered": True, "duration_s": 9, "remark": ""}
    assert (
        Outcome(run=0, faults=[fault], conditions="ideal", seed=1, missed_stops=1, **sound).failed
        == failed
    )


def test_the_patent_profile_fails_and_its_failures_replay(tmp_path, capsys):
    out = ["--out", str(tmp_path), "--json"]
    assert (
        main(["campaign", "desk", "--profile", "patent", "--runs", "30", "--seed", "1", *out]) == 1
    )
    failure = next(
        each for each in json.loads(capsys.readouterr().out)["failures"] if not each["safe"]
    )
    assert main([*shlex.split(failure["replay"])[1:], *out]) == 1
    events = json.loads(capsys.readouterr().out)["events"]
    assert failure["remark"] in [event["text"] for event in events]


@pytest.mark.slow
def test_an_interrupted_campaign_resumes_to_the_same_result(tmp_path):
    def interrupt(done):
        if done >= 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(DESK, runs=40, seed=2, folder=tmp_path / "a", progress=interrupt)
    (journal,) = (tmp_path / "a").iterdir()
    journal.write_bytes(journal.read_bytes()[:-20])
    resumed, whole = (run_campaign(DESK, runs=40, seed=2, folder=tmp_path / name) for name in "ab")
    assert 4 <= resumed["resumed"] < 40
    assert verdicts(resumed) == verdicts(whole)
    assert run_campaign(DESK, runs=40, seed=2, folder=tmp_path / "a")["resumed"] == 40
    assert run_campaign(DESK, runs=1, seed=3, folder=tmp_path / "a")["resumed"] == 0


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_runs(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        spread = run_campaign(
            DESK, runs=8, seed=4, folder=tmp_path / "a", scheduler=cluster.scheduler_address
        )
    local = run_campaign(DESK, runs=8, seed=4, folder=tmp_path / "b")
    journals = (sorted(Path(each["journal"]).read_text().splitlines()) for each in (spread, local))
    assert next(journals) == next(journals)
