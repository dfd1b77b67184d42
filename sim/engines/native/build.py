"""Compiling a fleet with the C++ compiler, into the cache."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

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


def _inputs(design: Design, variant: str) -> tuple[object, ...]:
    code = source_digest("line", "rtl", "sim/engines/native")
    return design.identity, variant, code, version("amaranth"), _target(*compiler())[1]


def _compile(design: Design, variant: str, snapshots: Sequence[Snapshots] = ()) -> Path:
    def compile_fleet(work: Path) -> None:
        parts, cxx = design.modules(), compiler()
        texts = (to_rtlil(part, name) for name, part in parts.items())
        *banks, top = parts
        program = Program(read_modules(*texts), top, banks, waves=variant == "waves")
        (work / "program.h").write_text(program.text(snapshots))
        options = [*_OPTIONS, "-O2", "-I.", f"-I{_HERE}", *_target(*cxx)[0]]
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
