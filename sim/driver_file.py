"""Reading a user's driver, in Verilog or in Amaranth.

Yosys turns either into a netlist, which is checked and then rebuilt as an ordinary component. So
the simulation, the export and the bitstream all have the same logic.
"""

import json
import re
import sys
import traceback
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amaranth import Module, Shape, Signal
from amaranth.back import rtlil  # type: ignore[attr-defined]
from amaranth.hdl import UnusedElaboratable
from amaranth.lib import wiring

from ..line.errors import InputError, ToolError, suggestion
from ..line.files.decoding import read_text
from ..line.files.spelling import located
from ..rtl.carousel.driver.ports import PORTS, DriverPorts
from ..rtl.carousel.scale import Scale
from ..rtl.netlist.cells import flatten
from ..rtl.netlist.rebuild import KINDS, rebuild
from ..rtl.systems.carousel import CarouselDesign
from ..rtl.systems.design import Design
from .tools import yosys
from .tools.cache import cached, digest

MODULE = "ghostrail_driver"
#: These limits are several times what an iCEBreaker holds. They keep a mistake from taking hours.
_MOST_BYTES, _MOST_CELLS, _MOST_MEMORY_BITS = 1 << 20, 20_000, 1 << 16
_LIMIT_S = 600
_READERS = {".v": "read_verilog -noautowire", ".sv": "read_verilog -noautowire -sv"}
_PARSE = f"""
hierarchy -check -top {MODULE}; proc -norom; flatten; tribuf
delete t:$print t:$check t:$scopeinfo
opt_clean; memory_collect
"""
_LOWER = f"""
check -assert; async2sync; memory_map; opt_expr; wreduce; opt_merge; dffunmap
techmap t:* {" ".join(f"t:{kind} %d" for kind in KINDS)}
opt_expr; opt_clean
"""


class UserDriver(DriverPorts):
    """A user's driver, as rebuilt from its netlist."""

    def __init__(self, netlist: str) -> None:
        super().__init__()
        self._netlist = flatten(json.loads(netlist), MODULE)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A reset sets this register, so the driver also sees one that is meant for a vehicle alone.
        restarting = Signal(init=1)
        m.d.sync += restarting.eq(0)
        ports = {name: getattr(self, name) for name in self.signature.members}
        # A register on the answer leaves the driver's own logic a whole clock.
        asked = Signal.like(self.effort, name="asked")
        m.d.sync += self.effort.eq(asked)
        rebuild(m, self._netlist, ports | {"rst": restarting, "effort": asked})
        return m


@dataclass(frozen=True, repr=False)
class DriverFile:
    """Makes the driver that was read from ``path``. Its `repr` changes with the driver's logic."""

    path: str
    netlist: str

    def component(self) -> DriverPorts:
        """Returns the driver with every port, whichever of them its file declares."""
        return UserDriver(self.netlist)

    def __call__(self, scale: Scale) -> DriverPorts:
        return self.component()

    def __repr__(self) -> str:
        return f"DriverFile({digest(self.netlist)})"


def read_driver(path: str | Path) -> DriverFile:
    """Reads a `.v`, `.sv` or `.py` file, and runs the last as code. Raises ``InputError``."""
    source, suffix = str(path), Path(path).suffix.lower()
    if suffix not in (*_READERS, ".py"):
        raise InputError(f"{source}: a driver is Verilog (.v or .sv) or Amaranth (.py)")
    try:
        text = read_text(Path(path), source, _MOST_BYTES)
    except OSError as error:
        raise InputError(f"{source}: cannot read it: {error.strerror}") from None
    if suffix == ".py":
        parsed = _with_yosys(source, _elaborated(source, text), "read_rtlil", _PARSE)
    else:
        parsed = _with_yosys(source, text, _READERS[suffix], _PARSE)
    module = _module(parsed)
    _check_storage(source, module)
    _check_ports(source, module)
    module = _module(_with_yosys(source, (parsed / "out.il").read_text(), "read_rtlil", _LOWER))
    _check_cells(source, module)
    for part in (module, *module["cells"].values(), *module["netnames"].values()):
        part["attributes"].pop("src", None)
    return DriverFile(source, json.dumps({MODULE: module}))


def with_driver(design: Design, path: str | Path | None) -> Design:
    """Returns ``design`` with the driver at ``path``, if there is one, in every vehicle."""
    if path is None:
        return design
    if not isinstance(design, CarouselDesign):
        raise InputError("--driver: only the carousel system has a driver to replace")
    return replace(design, driver=read_driver(path))


def _elaborated(source: str, text: str) -> str:
    """Runs a Python file, and returns its `Driver` in Yosys's format."""
    names: dict[str, Any] = {"__name__": MODULE, "__file__": source}
    try:
        # Standard output may be a JSON document.
        with redirect_stdout(sys.stderr):
            exec(compile(text, source, "exec"), names)
            kind = names.get("Driver")
            if isinstance(kind, type) and issubclass(kind, wiring.Component):
                return rtlil.convert(kind(), name=MODULE)
    except (Exception, SystemExit) as error:
        warnings.simplefilter("ignore", UnusedElaboratable)
        frames = traceback.extract_tb(error.__traceback__)
        lines, cause = [frame.lineno for frame in frames if frame.filename == source], str(error)
        if isinstance(error, SyntaxError) and error.filename == source:
            lines, cause = [error.lineno], error.msg
        cause = f"{type(error).__name__}: {cause}"
        raise located(source, lines[-1] if lines else None, "", cause) from None
    raise InputError(f"{source}: it has no class Driver that is an Amaranth wiring.Component")


def _with_yosys(source: str, text: str, reader: str, passes: str) -> Path:
    """Returns a folder with the result of ``passes``, as `out.json` and `out.il`."""
    script = f"{reader} driver\n{passes}\nwrite_json out.json\nwrite_rtlil out.il\n"

    def run(work: Path) -> None:
        (work / "driver").write_text(text, encoding="utf-8")
        try:
            yosys.run_script(script, work, _LIMIT_S)
        except ToolError as error:
            raise _complaint(source, str(error)) or error from None

    return cached("driver", (text, script, yosys.version("yosys")), run)


def _complaint(source: str, said: str) -> InputError | None:
    """Returns what Yosys found wrong with the file, if that is why it failed."""
    # `check` gives its findings as warnings, and then only counts them.
    level = "Warning" if "in 'check -assert'" in said else "ERROR"
    if not (found := re.search(rf"(?m)^(?:driver:(\d+)\S* )?{level}: ?(.*)", said)):
        return None
    cause = found[2].replace("\\", "").replace(f"{MODULE}.", "").rstrip(":.!")
    if cause == f"Module `{MODULE}' not found":
        cause = f"it has no module {MODULE}"
    return located(source, int(found[1] or 0) or None, "", cause)


def _module(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "out.json").read_text())["modules"][MODULE]


def _refusal(source: str, part: dict[str, Any], cause: str) -> InputError:
    """Returns an error at the line from which a cell or a net was made."""
    places = re.findall(r"([^|]*):(\d+)", part["attributes"].get("src", ""))
    lines = [int(line) for file, line in places if file in ("driver", source)]
    return located(source, max(lines, default=0) or None, "", cause)


def _clock(module: dict[str, Any]) -> list[int]:
    return module["ports"].get("clk", {}).get("bits", [])


def _check_storage(source: str, module: dict[str, Any]) -> None:
    """Refuses all storage but registers and small memories on the rising edge of `clk`."""
    clock = _clock(module)
    for cell in module["cells"].values():
        kind, nets, numbers = cell["type"], cell["connections"], cell["parameters"]
        names = (name for name, net in module["netnames"].items() if net["bits"] == nets.get("Q"))
        name = next((name for name in names if name[0] != "$"), "a signal")
        clocks = [net for port in ("CLK", "WR_CLK", "RD_CLK") for net in nets.get(port, ())]
        data = [net for port in nets if not port.endswith("CLK") for net in nets[port]]
        edges = (numbers[f"{port}_POLARITY"] for port in ("CLK", "WR_CLK") if nets.get(port))
        falls = any(int(edge, 2) == 0 for edge in edges)
        if "latch" in kind:
            cause = f"{name} is a latch. Give it a value in every branch, or make it a register"
        elif any([net] != clock for net in clocks if net != "x"):
            cause = f"{name} has a second clock. Use clk alone, with `beat` as an enable"
        elif falls:
            cause = f"{name} changes at the falling edge of clk. Use the rising edge"
        elif clock and clock[0] in data:
            cause = "clk is used as data. Use it only as a clock"
        elif kind == "$mem_v2" and len(numbers["INIT"]) > _MOST_MEMORY_BITS:
            cause = f"a memory is too large: at most {_MOST_MEMORY_BITS:,} bits are allowed"
        else:
            continue
        raise _refusal(source, cell, cause)


def _check_ports(source: str, module: dict[str, Any]) -> None:
    known = {"clk": wiring.In(1), "rst": wiring.In(1), **PORTS}
    for name, port in module["ports"].items():
        if name not in known:
            cause = f"a driver has no port {name}. {suggestion(name, known)}"
            raise _refusal(
                source, module["netnames"][name], f"{cause}It may have {', '.join(known)}"
            )
        shape = Shape.cast(known[name].shape)
        direction = "input" if known[name].flow is wiring.In else "output"
        lacks_sign = shape.signed and not port.get("signed")
        if (port["direction"], len(port["bits"])) != (direction, shape.width) or lacks_sign:
            wanted = f"{'a signed' if shape.signed else 'an'} {direction} of width {shape.width}"
            raise _refusal(source, module["netnames"][name], f"the port {name} must be {wanted}")
    if "effort" not in module["ports"]:
        raise _refusal(source, module, "it has no output effort")
    # `check` finds any other net that is used and not driven.
    parts = [cell["connections"].values() for cell in module["cells"].values()]
    parts += [[at["bits"]] for at in module["ports"].values() if at["direction"] == "input"]
    driven = {"0", "1", *(net for part in parts for nets in part for net in nets)}
    if set(module["ports"]["effort"]["bits"]) - driven.difference(_clock(module)):
        cause = "the output effort is left without a value, or is joined to clk"
        raise _refusal(source, module["netnames"]["effort"], cause)


def _check_cells(source: str, module: dict[str, Any]) -> None:
    if len(module["cells"]) > _MOST_CELLS:
        raise InputError(f"{source}: it is too large: at most {_MOST_CELLS:,} cells are allowed")
    for cell in module["cells"].values():
        if cell["type"] not in KINDS:
            raise _refusal(source, cell, f"a driver cannot have a cell of the kind {cell['type']}")
