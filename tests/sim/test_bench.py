"""The harness itself: it must be able to fail."""

import os
import re
import shutil
from pathlib import Path

import cocotb
import pytest
from platformdirs import user_cache_path
from vcdvcd import VCDVCD

from ghostrail.sim.bench import Bench, BenchError, run_bench

#: Found before `pytester` moves the home folder.
CACHE = Path(os.environ.get("GHOSTRAIL_CACHE") or user_cache_path("ghostrail")).resolve()
COUNTER = """
module dut(input clk, input rst, input up, output reg [3:0] count);
  always @(posedge clk) count <= rst ? 0 : count + up;
endmodule
"""


@cocotb.test
@cocotb.parametrize(times=[1, 3])
async def counts_each_strobe(dut, times):
    bench = await Bench(dut).start(up=0)
    await bench.strobe("up", times)
    assert bench["count"] == times


@cocotb.test
async def expects_the_wrong_count(dut):
    bench = await Bench(dut).start(up=0)
    assert bench["count"] == 7


def last_count(path):
    wave = VCDVCD(str(path))
    return int(wave[next(name for name in wave.signals if "count" in name)].tv[-1][1], 2)


def test_passing_tests_are_counted_and_recorded(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("WAVES", "0")
    assert bench(COUNTER, counts_each_strobe, vcd=tmp_path / "wave.vcd") == 2
    assert last_count(tmp_path / "wave.vcd") == 3


def test_a_failing_test_fails_the_run(bench):
    with pytest.raises(BenchError, match="expects_the_wrong_count"):
        bench(COUNTER, expects_the_wrong_count, fast=True)


def test_a_run_with_no_tests_fails(simulator):
    with pytest.raises(BenchError):
        run_bench(COUNTER, "test_bench", simulator=simulator, tests=["no_such_test"])


TWO_TESTS = f"""
import cocotb
from ghostrail.sim.bench import Bench

def note(name):
    import os
    with open(os.environ["NOTES"], "a") as notes:
        print(name, os.getpid(), file=notes)

@cocotb.test
async def it_holds(dut):
    note("it_holds")
    assert (await Bench(dut).start(up=0))["count"] == 0

@cocotb.test
async def it_counts(dut):
    note("it_counts")
    bench = await Bench(dut).start(up=0)
    await bench.strobe("up", 5)
    assert bench["count"] == DUE

def test_counter(bench):
    bench({COUNTER!r}, it_holds, it_counts)
"""


@pytest.fixture
def run_pytest(pytester, monkeypatch, simulator):
    """Runs pytest on a file of two cocotb tests. Returns its result, and what ran where."""
    notes = pytester.path / "notes"
    monkeypatch.setenv("GHOSTRAIL_CACHE", str(CACHE))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "support"), os.pathsep)
    monkeypatch.setenv("NOTES", str(notes))
    monkeypatch.setenv("SIMULATORS", simulator)

    def run(due, *options):
        pytester.makepyfile(test_counter=TWO_TESTS.replace("DUE", str(due)))
        result = pytester.runpytest_subprocess("-p", "cocotb_items", *options)
        return result, dict(map(str.split, notes.read_text().splitlines()))

    return run


def test_cocotb_tests_share_a_simulation_and_have_their_own_verdicts(run_pytest):
    result, process_of = run_pytest(due=4)
    result.assert_outcomes(failed=1, skipped=1)
    result.stdout.fnmatch_lines(["FAILED*::test_counter*-it_counts]*"])
    assert process_of["it_holds"] == process_of["it_counts"]


@pytest.mark.parametrize("due", [5, 4], ids=["passing", "failing"])
def test_one_runs_by_its_name_and_waves_leaves_a_waveform(run_pytest, due, monkeypatch):
    monkeypatch.setenv("WAVES", "1")
    result, process_of = run_pytest(due, "-k", "it_counts")
    result.assert_outcomes(passed=int(due == 5), failed=int(due != 5), deselected=1)
    assert list(process_of) == ["it_counts"]
    path = re.findall(r"(?m)^Waveform: (.*)", result.stdout.str())[-1]
    assert last_count(path) == 5


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("clang++") or os.environ.get("CI")), reason="needs Clang")
def test_a_bench_builds_with_clang_from_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "clang++")
    monkeypatch.setenv("GHOSTRAIL_CACHE", str(tmp_path))
    assert run_bench(COUNTER, "test_bench", tests=[counts_each_strobe.name]) == 2
    (program,) = tmp_path.glob("verilator-*/dut")
    assert b"clang version" in program.read_bytes()
