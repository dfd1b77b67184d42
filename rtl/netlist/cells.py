"""A design as flat lists of Yosys's word-level cells."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ...line.errors import InputError

#: A net's number, or the constant "0" or "1".
Bit = int | str


class UnsupportedLogicError(InputError):
    """The design has something that the engine would get wrong."""

    def __init__(self, where: str, what: str) -> None:
        super().__init__(where, what)

    def __str__(self) -> str:
        return "{}: the native engine cannot simulate {}".format(*self.args)


@dataclass(eq=False)
class Cell:
    """An operator, a register, a memory, or an instance of a module that was not flattened."""

    kind: str
    name: str
    parameters: dict[str, str]
    inputs: dict[str, list[Bit]]
    outputs: dict[str, list[Bit]]

    def number(self, parameter: str) -> int:
        return int(self.parameters.get(parameter, "0").replace("x", "0") or "0", 2)


@dataclass
class Netlist:
    """One module. ``names`` maps the dotted path of each named signal to its bits."""

    inputs: dict[str, list[Bit]] = field(default_factory=dict)
    outputs: dict[str, list[Bit]] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)
    names: dict[str, list[Bit]] = field(default_factory=dict)
    #: The register bits that start at 1.
    set_at_start: set[Bit] = field(default_factory=set)


def flatten(modules: dict[str, Any], top: str, keep: Collection[str] = ()) -> Netlist:
    """Returns ``top`` with every instance expanded, except those of the modules in ``keep``."""
    netlist = Netlist()
    same_as: dict[Bit, Bit] = {}
    numbers: dict[tuple[str, int], int] = {}

    def nets(path: str, bits: list[Bit]) -> list[Bit]:
        return [
            numbers.setdefault((path, bit), len(numbers)) if isinstance(bit, int) else bit
            for bit in bits
        ]

    def expand(module: dict[str, Any], path: str) -> None:
        for name, net in module["netnames"].items():
            bits = nets(path, net["bits"])
            if not name.startswith(("$", "port$")):
                # Amaranth tells equal names apart with a suffix. The first of them will do.
                netlist.names.setdefault(re.sub(r"\$\d+", "", path + name), bits)
            initial = zip(bits, reversed(net["attributes"].get("init", "")), strict=False)
            netlist.set_at_start.update(bit for bit, value in initial if value == "1")
        for name, cell in module["cells"].items():
            if "port_directions" not in cell:
                raise UnsupportedLogicError(
                    f"{top}.{path}{name}", f"a cell of the kind {cell['type']}"
                )
            wires: dict[str, dict[str, list[Bit]]] = {"input": {}, "output": {}}
            for port, bits in cell["connections"].items():
                wires[cell["port_directions"][port]][port] = nets(path, bits)
            kind = cell["type"]
            if kind not in modules or kind in keep:
                netlist.cells.append(Cell(kind, path + name, cell["parameters"], *wires.values()))
                continue
            inner = f"{path}{name}."
            ports = {port: nets(inner, at["bits"]) for port, at in modules[kind]["ports"].items()}
            for port, bits in wires["input"].items():
                same_as.update(zip(ports[port], bits, strict=True))
            for port, bits in wires["output"].items():
                same_as.update(zip(bits, ports[port], strict=True))
            expand(modules[kind], inner)

    def source(bit: Bit) -> Bit:
        while bit in same_as:
            bit = same_as[bit]
        return "0" if bit in ("x", "z") else bit

    expand(modules[top], "")
    for name, port in modules[top]["ports"].items():
        side = netlist.inputs if port["direction"] == "input" else netlist.outputs
        side[name] = nets("", port["bits"])
    for table in (netlist.outputs, netlist.names, *(cell.inputs for cell in netlist.cells)):
        table.update({name: [source(bit) for bit in bits] for name, bits in table.items()})
    netlist.set_at_start = {source(bit) for bit in netlist.set_at_start}
    return netlist
