"""Exit statuses, and messages about arguments that are wrong or have no effect."""

import json
import os
import resource
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from lines import METRO25, with_service

from ghostrail.cli import plan
from ghostrail.line.files.writer import line_text

GHOSTRAIL = [sys.executable, "-m", "ghostrail.cli"]


@pytest.mark.parametrize("command", ["plan desk", "plan desk --json", "plan none --json", "-h"])
def test_a_closed_pipe_exits_141_and_says_no_more(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    options = {"stdout": writer, "stderr": subprocess.PIPE, "cwd": tmp_path, "env": buffered}
    done = subprocess.run([*GHOSTRAIL, *command.split()], **options)
    os.close(writer)
    assert (done.returncode, done.stderr.count(b"\n")) == (141, "none" in command)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_too_little_address_space_for_yosys_exits_3_with_one_sentence(tmp_path):
    done = subprocess.run(
        [*GHOSTRAIL, "verilog", "--core", "timing_pilot", "--out", tmp_path / "v"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (3, 1), done.stderr
    assert "ulimit -v" in done.stderr


@pytest.mark.parametrize(("error", "expected"), [(MemoryError, 3), (ZeroDivisionError, 70)])
def test_no_other_error_has_the_status_of_an_unsafe_run(ghostrail_, monkeypatch, error, expected):
    def fail(arguments):
        raise error

    monkeypatch.setattr(plan, "run", fail)
    status, out, err = ghostrail_("plan desk --json")
    assert (status, json.loads(out)["status"]) == (expected, expected)
    assert ("Traceback" in err) == (expected == 70)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("sim desk --door-hold-s nan", "from 0 to 120, not nan"),
        ("verilog --core timing_pilot --out v --set segment_s=nan", "segment_s cannot be NaN"),
        ("verilog --core timing_pilot --out v --set segment_s=1e30", "use 0.15 to 2"),
        ("sim desk --fault hold:at_s=5", "Write --event hold:at_s=5"),
        ("sim desk --event stall:vehicle=1", "Write --fault stall:vehicle=1"),
    ],
)
def test_a_refusal_is_one_line_with_the_remedy(ghostrail_, command, words):
    status, _, err = ghostrail_(command)
    assert (status, err.count("\n")) == (2, 1)
    assert words in err


@pytest.mark.parametrize(
    ("core", "name", "text", "value"),
    [
        ("timing_pilot", "segment_s", ".4", 0.4),
        ("timing_pilot", "segment_s", "1.", 1),
        ("centred_stop", "gauge_wheel", "False", False),
    ],
)
def test_a_setting_may_be_written_as_in_python(ghostrail_, core, name, text, value):
    status, out, _ = ghostrail_(f"verilog --core {core} --set {name}={text} --out v --json")
    assert (status, json.loads(out)["settings"][name]) == (0, value)


@pytest.mark.parametrize(
    ("arguments", "words", "listed"),
    [
        ("--event hold:at_s=500,for_s=10", "never begins: the run ends at 20 s", 0),
        ("--event leave:vehicle=1,at_s=20", "never begins", 0),
        ("--event passenger-alarm:vehicle=1,at_s=21", "never begins", 0),
        ("--fault stall:vehicle=1,at_s=21", "never begins", 0),
        ("--event hold:at_s=5,for_s=0", "has no effect", 1),
        ("--start terminal --vehicles 1 --fault stall:vehicle=3", "never leaves the depot", 0),
        ("--start terminal --event passenger-alarm:vehicle=3", "never leaves the depot", 1),
        ("--start terminal --fault stall:vehicle=1,at_s=5 --event hold:at_s=19.9", "", 1),
    ],
)
def test_a_fault_or_event_that_cannot_act_draws_a_warning(ghostrail_, arguments, words, listed):
    status, _, err = ghostrail_(f"sim desk --duration-s 20 {arguments}")
    assert (status, err.count("warning"), words in err) == (0, bool(words), True)
    assert len(json.loads(Path("out/summary.json").read_text())["operations"]) == listed


@pytest.mark.parametrize("command", ["plan", pytest.param("verilog", marks=pytest.mark.slow)])
def test_a_wire_that_is_too_long_draws_a_warning(ghostrail_, command):
    """Each of 28 slots lasts 8.9 ms, and half of that is a round trip of 446 km."""
    Path("far.toml").write_text(line_text(replace(with_service(METRO25, vehicles=28), wire_m=5e5)))
    status, out, err = ghostrail_(f"{command} far.toml --out here --json")
    assert (status, json.loads(out)["longest_wire_m"]) == (0, pytest.approx(446_000, abs=1000))
    assert "the wire runs 500 km from the post" in err
