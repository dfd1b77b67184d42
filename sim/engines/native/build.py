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
from ...tools.programs import run_tool
from ...tools.yosys import read_modules
from .compilers import host_compiler, wasm_compiler
from .program import Program
from .snapshots import Snapshots

_HERE = Path(__file__).parent
#: Hidden symbols keep two designs in one process apart. The program is simplified already:
#: -O2 takes longer, and its output is no faster.
_OPTIONS = ("-std=c++17", "-w", "-O1", "-fvisibility=hidden", "-fno-exceptions")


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


def _sources(design: Design, variant: str) -> tuple[object, ...]:
    return _hardware(design), variant, source_digest("sim/engines/native")


def _inputs(design: Design, variant: str) -> tuple[object, ...]:
    return *_sources(design, variant), _target(*host_compiler())[1]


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


def _compile_in(
    work: Path, command: list[str], design: Design, waves: bool, snapshots: Sequence[Snapshots] = ()
) -> None:
    (*banks, top), modules = _netlist(design)
    with _uncollected():
        text = Program(modules, top, banks, waves=waves).text(snapshots)
    (work / "program.h").write_text(text)
    run_tool([*command, *_OPTIONS, "-I.", f"-I{_HERE}", _HERE / "runtime.cpp"], work)


def _compile(design: Design, variant: str, snapshots: Sequence[Snapshots] = ()) -> Path:
    def compile_fleet(work: Path) -> None:
        cxx = host_compiler()
        command = [*cxx, *_target(*cxx)[0], "-shared", "-fPIC", "-o", "fleet.so"]
        _compile_in(work, command, design, variant == "waves", snapshots)

    return cached("fleet", _inputs(design, variant), compile_fleet) / "fleet.so"


def build_wasm(design: Design) -> Path:
    """Returns the fleet as a WebAssembly module, with the signals of a waveform."""
    command = [*wasm_compiler(), "-o", "fleet.wasm"]
    inputs = *_sources(design, "waves"), version("ziglang")
    folder = cached("wasm", inputs, lambda work: _compile_in(work, command, design, True))
    return folder / "fleet.wasm"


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
