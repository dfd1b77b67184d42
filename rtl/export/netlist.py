"""The generated logic inside an exported module."""

import inspect
import re
from collections.abc import Iterator

from amaranth.lib import wiring

from ..lib.verilog import to_verilog
from ..netlist.fragments import elaborate, scopes
from .portability import with_channels_apart, with_portable_tables

#: Yosys relies on Verilog's rules to extend and cut operands, gives a `case` its default before
#: it, and gives each signal a wire, used or not. None of that is a fault in a netlist.
_WAIVED = (
    *("WIDTH", "CASEINCOMPLETE", "CASEOVERLAP", "UNSIGNED", "CMPCONST", "UNOPTFLAT"),
    *("UNUSED", "DECLFILENAME", "TIMESCALEMOD"),
)


def _purposes(component: wiring.Component, name: str) -> Iterator[tuple[str, str]]:
    """Yields each module's name, and the first sentence of its component's docstring."""
    for scope in scopes(elaborate(component)):
        for origin in scope.origins[:1]:
            if isinstance(origin, wiring.Component) and type(origin).__doc__:
                summary = inspect.cleandoc(type(origin).__doc__ or "").partition("\n")[0]
                module = ".".join((name, *scope.path))
                yield module, f"{type(origin).__name__}: {summary.replace('`', '')}"


def netlist(component: wiring.Component, name: str) -> str:
    """Returns ``component`` as the module ``name`` and its submodules, each with a comment."""
    purposes = dict(_purposes(component, name))

    def introduced(header: re.Match[str]) -> str:
        return f"// {purposes[header[1]]}\n{header[0]}" if header[1] in purposes else header[0]

    text = re.sub(r"(?m)^module \\?([^\s(]+)", introduced, to_verilog(component, name))
    text = with_portable_tables(with_channels_apart(text))
    waivers = "".join(f"/* verilator lint_off {warning} */\n" for warning in _WAIVED)
    return f"/* verilator lint_save */\n{waivers}{text}/* verilator lint_restore */\n"
