"""The manual's commands run, and what it points to exists."""

import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from manual import PAGES, ROOT, blocks, page

from ghostrail.cli.main import main


def prose(path):
    """A page without its code blocks."""
    return re.sub(r"(?ms)^ *```.*?```", "", path.read_text("utf-8"))


def anchors(path):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(path))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(path):
    broken = []
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", prose(path)):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def cited_tests(text):
    """The names in a table's column of tests, after `pytest -k`, or as long as a sentence."""
    names = re.findall(r"`(test_\w+|[a-z0-9]+(?:_[a-z0-9]+){4,})`", text)
    names += re.findall(r"pytest -k (\w+)", text)
    for table in re.findall(r"(?m)(?:^\|.*\n)+", text):
        headings, _, *rows = (re.split(r"(?<!\\)\|", row) for row in table.splitlines())
        for at, heading in enumerate(headings):
            if re.search(r"\btests?\b", heading):
                names += [name for row in rows for name in re.findall(r"`([a-z]\w+)`", row[at])]
    # A quantity with its unit can be as long as the name of a test.
    return {name for name in names if not name.endswith("_per_t_km")}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(path):
    assert broken_links(path) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    (path := tmp_path / "a.md").write_text(
        "# The `wire`'s end\n```sh\n# comment\n```\n"
        "[1](#the-wires-end) [2](a.md#the-wires-end) [3](a.md#comment) [4](b.md) [5](#wire)"
    )
    assert broken_links(path) == ["a.md#comment", "b.md", "#wire"]


def test_pytest_selects_every_cited_test_by_its_name():
    """`-k` selects by any word of an item's name."""
    cited = set().union(*(cited_tests(path.read_text()) for path in PAGES))
    assert len(cited) > 50
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q"]
    listed = subprocess.check_output(command, cwd=ROOT, text=True)
    assert cited - set(re.findall(r"\w+", listed)) == set()


def test_the_python_example_runs(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("python.md", "python"), {})
    assert "alarm from" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


def test_the_public_names_exist():
    rows = re.findall(r"\| `(ghostrail\.[\w.]+)` \| (.*) \|", page("verilog.md").read_text())
    assert len(rows) > 5
    for module, names in rows:
        for name in re.findall(r"`(\w+)`", re.split("[;:]", names)[0]):
            assert hasattr(importlib.import_module(module), name)


@pytest.mark.slow
def test_the_example_bench_passes(tmp_path):
    (tmp_path / "test_mine.py").write_text(*blocks("verilog.md", "python"))
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_tutorial_ends_with_verilog_and_a_bitstream(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("park.toml").write_text(*blocks("tutorial.md", "toml"))
    commands = [shlex.split(text)[1:] for text in "".join(blocks("tutorial.md", "sh")).splitlines()]
    assert [main(command) for command in commands] == [0] * 5
    assert Path("park/verilog/ghostrail_vehicle.v").is_file()
    assert Path("park/board/ghostrail.bin").stat().st_size > 100_000
    assert main([*commands[2], "--profile", "patent"]) == 1


def test_the_example_of_many_runs_gives_each_cut_its_own_alarm(capsys):
    exec(*blocks("engine.md", "python"), {})
    alarms_s = [float(text) for text in capsys.readouterr().out.split()]
    assert alarms_s == pytest.approx([2, 5, 20], abs=1.5)


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / link for link in re.findall(r"(?m)^\| \[.*?\]\((.*?)\)", prose(index))}
    assert listed == set(PAGES) - {index, ROOT / "README.md"}
