"""Compiling a fleet with the C++ compiler, into the cache."""

import gc
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ....line.errors import ToolError
from ....rtl.lib.verilog import to_rtlil
from ....rtl.systems.design import Design
from ...tools.cache import cached, find_shortcut, shortcut, stored
from ...tools.programs import run_tool
from ...tools.yosys import read_modules
from .compilers import host_compiler, wasm_compiler
from .program import CppModel
from .snapshots import Snapshots

_HERE = Path(__file__).parent
#: Hidden symbols keep two designs in one process apart. The program is simplified already:
#: -O2 takes longer, and its output is no faster.
_OPTIONS = ("-std=c++17", "-w", "-O1", "-fvisibility=hidden", "-fno-exceptions")
#: The folders whose code decides a design's netlist, and its compiled program.
_CODE = ("line", "rtl", "sim/tools", "sim/engines/native")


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


class _Compiler(NamedTuple):
    command: list[str]
    #: Anything that tells one compiler, or one processor, from another.
    version: str
    output: str


def _for_this_machine() -> _Compiler:
    cxx = host_compiler()
    flags, macros = _target(*cxx)
    return _Compiler([*cxx, *flags, "-shared", "-fPIC"], macros, "fleet.so")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pauses garbage collection, which would repeatedly scan the million objects of a build."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _netlist(design: Design) -> tuple[list[str], dict[str, Any]]:
    """Returns the names of the design's own modules, and every module as Yosys has it."""

    def elaborate() -> Path:
        parts = design.modules()
        modules = read_modules(*(to_rtlil(part, name) for name, part in parts.items()))
        return stored("netlist.json", json.dumps([list(parts), modules]).encode())

    names, modules = json.loads(shortcut(_key(design), _CODE, elaborate).read_text())
    return names, modules


def _key(design: Design, *options: object) -> tuple[object, ...]:
    """Returns what names a shortcut, apart from the package's own code."""
    return design.identity, version("amaranth"), *options


def _compile(
    design: Design, compiler: _Compiler, waves: bool, snapshots: Sequence[Snapshots] = ()
) -> Path:
    """Generates the fleet's C++, and compiles it unless the cache has a build of the same text."""
    with _uncollected():
        (*banks, top), modules = _netlist(design)
        program = CppModel(modules, top, banks, waves=waves).text(snapshots)
    files = {file.name: file.read_text() for file in sorted(_HERE.glob("*.h"))}
    files |= {"runtime.cpp": (_HERE / "runtime.cpp").read_text(), "program.h": program}
    command = [*compiler.command, *_OPTIONS, "runtime.cpp", "-o", compiler.output]

    def compile_fleet(work: Path) -> None:
        for name, text in files.items():
            (work / name).write_text(text)
        run_tool(command, work)

    return cached("fleet", (files, command, compiler.version), compile_fleet) / compiler.output


def _build(design: Design, compiler: _Compiler, *, waves: bool) -> Path:
    key = _key(design, compiler, waves)
    return shortcut(key, _CODE, lambda: _compile(design, compiler, waves))


def build(design: Design, *, waves: bool = False) -> Path:
    """Returns the compiled fleet, which evaluates all of its logic at every clock."""
    return _build(design, _for_this_machine(), waves=waves)


def build_wasm(design: Design, survey: Callable[[], Sequence[Snapshots]] | None = None) -> Path:
    """Returns the fleet as a WebAssembly module, with the signals of a waveform.

    It is tuned to the snapshots that ``survey`` gives, which must be of a build with those signals.
    """
    compiler = _Compiler(wasm_compiler(), version("ziglang"), "fleet.wasm")
    key = _key(design, compiler, bool(survey))
    return shortcut(
        key, _CODE, lambda: _compile(design, compiler, True, survey() if survey else ())
    )


def build_tuned(design: Design, purpose: str, snapshots: Sequence[Snapshots]) -> Path:
    """Returns the fleet compiled to skip what is mostly idle in ``snapshots``."""
    compiler = _for_this_machine()
    key = _key(design, compiler, "tuned", purpose)
    return shortcut(key, _CODE, lambda: _compile(design, compiler, False, snapshots))


def find_tuned(design: Design, purpose: str) -> Path | None:
    """Returns what ``build_tuned`` has left in the cache, if anything."""
    return find_shortcut(_key(design, _for_this_machine(), "tuned", purpose), _CODE)
