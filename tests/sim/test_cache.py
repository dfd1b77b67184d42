"""The build cache never returns a build of other logic than was asked for."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ghostrail.sim.tools.cache import cached

ROOT = Path(__file__).parents[2]

#: A design that adds one number to its input, as a module of a copy of the package.
CONSTANT = """
from amaranth import ClockSignal, Instance, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from .systems.design import TOP

NUMBER = 1111

class Part(wiring.Component):
    given: In(32)
    total: Out(32)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.total.eq(NUMBER + self.given)
        return m

class Top(wiring.Component):
    faults: In(32)
    probes: Out(32)

    def elaborate(self, platform):
        m = Module()
        ports = {"i_clk": ClockSignal(), "i_given": self.faults, "o_total": self.probes}
        m.submodules.part_0 = Instance("part", **ports)
        return m

class Constant:
    identity = ()

    def modules(self):
        print("elaborated")
        return {"part": Part(), TOP: Top()}
"""

PRELUDE = """
import importlib, pathlib

def edit(old, new):
    file = pathlib.Path("ghostrail/rtl/constant.py")
    file.write_text(file.read_text().replace(old, new))

def load():
    return importlib.import_module("ghostrail.rtl.constant")

def built():
    from ghostrail.sim.engines.native.build import build
    library = build(load().Constant())
    program = (library.parent / "program.h").read_text()
    print(*(number for number in (1111, 2222) if str(number) in program))
"""


@pytest.fixture
def process(tmp_path):
    """Runs Python on a copy of the package, with a cache of its own. Returns the words printed."""
    for folder in ("line", "rtl", "sim"):
        shutil.copytree(ROOT / folder, tmp_path / "ghostrail" / folder)
    (tmp_path / "ghostrail/rtl/constant.py").write_text(CONSTANT)
    env = os.environ | {"GHOSTRAIL_CACHE": "cache", "PYTHONDONTWRITEBYTECODE": "1"}

    def run(code):
        command = [sys.executable, "-c", PRELUDE + code]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    return run


def test_an_edit_after_the_import_does_not_file_the_old_logic_under_the_new_source(process):
    assert process("load(); edit('1111', '2222'); built()") == ["elaborated", "1111"]
    assert process("built()") == ["elaborated", "2222"]
    # A warm start elaborates nothing.
    assert process("built()") == ["2222"]


def test_a_module_imported_after_an_edit_is_not_filed_under_the_old_source(process):
    early = "from ghostrail.sim.tools.cache import source_digest; source_digest('line', 'rtl')"
    assert process(f"{early}; edit('1111', '2222'); built(); edit('2222', '1111')")[-1] == "2222"
    reloaded = process("built(); edit('1111', '2222'); built(); importlib.reload(load()); built()")
    assert reloaded[1::2] == ["1111", "1111", "2222"]


@pytest.mark.parametrize("package", ["line", "rtl", "sim"])
def test_a_process_whose_code_was_edited_shares_its_digest_with_no_other(process, package):
    show = "from ghostrail.sim.tools.cache import source_digest as d; print(d('line','rtl','sim'))"
    before = process(show)
    during = process(f"import ghostrail.{package}; edit('1111', '2222'); {show}")
    after = process(show)
    assert len({*before, *during, *after}) == 3


def test_two_that_ask_for_one_build_at_once_make_it_once(tmp_path, monkeypatch):
    monkeypatch.setenv("GHOSTRAIL_CACHE", str(tmp_path))
    builds, second_began = [], threading.Event()

    def build(work):
        builds.append(work)
        if len(builds) == 1:
            second_began.wait(timeout=0.3)
        second_began.set()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: cached("kind", 1, build), range(2))
    assert (len(builds), first, list(tmp_path.iterdir())) == (1, second, [first])
