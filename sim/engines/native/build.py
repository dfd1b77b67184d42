"""Compiling a fleet with the C++ compiler, into the cache."""

import gc
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ....line.errors import ToolError
from ....rtl.lib.verilog import to_rtlil
from ....rtl.systems.design import Design
from ...tools.cache import cache_folder, cached, source_digest
from ...tools.programs import compiler, run_tool
from ...tools.yosys import read_modules
from .program import Program
from .snapshots import Snapshots

_HERE = Path(__file__).parent
#: Hidden symbols keep two designs in one process apart.
_OPTIONS = ("-std=c++17", "-w", "-shared", "-fPIC", "-fvisibility=hidden", "-fno-exceptions")


@cache
def _target(*cxx: str) -> tuple[list[str], str]:
    """Returns the flags for this processor, unless ``cxx`` names one, and their macros."""
    named = any(word.startswith(("-march=", "-mcpu=")) for word in cxx)
    for flags in [[]] if named else [["-march=native"], ["-mcpu=native"]]:
        try:
            return flags, run_tool([*cxx, *flags, "-xc++", "-dM", "-E", "/dev/null"], _HERE)
        except ToolError:
            continue
    return [], ""


@contextmanager
def _uncollected() -> Iterator[None]:
    """A build keeps a million objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _hardware(design: Design) -> tuple[object, ...]:
    return design.identity, source_digest("line", "rtl", "sim/tools"), version("amaranth")


def _inputs(design: Design, variant: str) -> tuple[object, ...]:
    return _hardware(design), variant, source_digest("sim/engines/native"), _target(*compiler())[1]


def _netlist(design: Design) -> tuple[list[str], dict[str, Any]]:
    """Returns the names of the design's own modules, and every module as Yosys has it."""

    @_uncollected()
    def elaborate(work: Path) -> None:
        parts = design.modules()
        modules = read_modules(*(to_rtlil(part, name) for name, part in parts.items()))
        (work / "netlist.json").write_text(json.dumps([list(parts), modules]))

    folder = cached("netlist", _hardware(design), elaborate)
    names, modules = json.loads((folder / "netlist.json").read_text())
    return names, modules


def _compile(design: Design, variant: str, snapshots: Sequence[Snapshots] = ()) -> Path:
    def compile_fleet(work: Path) -> None:
        (*banks, top), modules = _netlist(design)
        with _uncollected():
            text = Program(modules, top, banks, waves=variant == "waves").text(snapshots)
        (work / "program.h").write_text(text)
        cxx = compiler()
        # The program is simplified already: -O2 takes longer, and its output is no faster.
        options = [*_OPTIONS, "-O1", "-I.", f"-I{_HERE}", *_target(*cxx)[0]]
        run_tool([*cxx, *options, _HERE / "runtime.cpp", "-o", "fleet.so"], work)

    return cached("fleet", _inputs(design, variant), compile_fleet) / "fleet.so"


def build(design: Design, *, waves: bool = False) -> Path:
    """Returns the compiled fleet, which evaluates all of its logic at every clock."""
    return _compile(design, "waves" if waves else "plain")


def build_tuned(design: Design, purpose: str, snapshots: Sequence[Snapshots]) -> Path:
    """Returns the fleet compiled to skip what is mostly idle in ``snapshots``."""
    return _compile(design, f"tuned for {purpose}", snapshots)


def find_tuned(design: Design, purpose: str) -> Path | None:
    """Returns what ``build_tuned`` has left in the cache, if anything."""
    folder = cache_folder("fleet", _inputs(design, f"tuned for {purpose}"))
    return folder / "fleet.so" if folder.is_dir() else None
