"""The manual's commands run, and what it points to exists."""

import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ghostrail.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_cited_tests_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`([a-z0-9]+(?:_[a-z0-9]+){4,})`", text):
        assert f"def {name}(" in tests


def test_the_public_names_exist():
    rows = re.findall(
        r"\| `(ghostrail\.[\w.]+)` \| (.*) \|", (ROOT / "docs/verilog.md").read_text()
    )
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
