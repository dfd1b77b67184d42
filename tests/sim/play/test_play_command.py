"""`ghostrail play` as a script sees it."""

import json
import sys

import pytest

from ghostrail.cli.main import main


@pytest.mark.slow
def test_play_writes_one_file_with_both_profiles(tmp_path, capsys):
    assert main(["play", "ring", "--out", str(tmp_path), "--json"]) == 0
    (page,) = tmp_path.iterdir()
    assert json.loads(capsys.readouterr().out) == {
        "file": str(tmp_path / "play.html"),
        "bytes": page.stat().st_size,
        "profiles": ["guarded", "patent"],
    }


def test_without_the_web_extra_play_exits_3_and_writes_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert main(["play", "desk", "--out", str(tmp_path)]) == 3
    assert "ghostrail[web]" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
