"""A component taken apart, by way of its netlist, into logic without a clock and its state.

A top that owns the state can keep a fleet's in RAM, or fetch a table's rows from elsewhere, with
no second description of the vehicle.
"""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from amaranth import Instance, Signal, Value
from amaranth.lib import wiring

from ..rtl.lib.tables import RowPort
from ..rtl.lib.verilog import to_rtlil
from ..rtl.netlist.cells import Bit, Cell, Netlist, flatten
from ..rtl.netlist.fragments import elaborate
from ..sim.tools.cache import cached
from ..sim.tools.yosys import read_modules, run_script, version

_MODULE = "ghostrail_logic"
# Constants are propagated, and whatever reaches no output is dropped. `-sat` also finds registers
# that can never leave their initial value. A RAM's output register becomes an ordinary one.
_SIMPLIFY = f"""
hierarchy -top {_MODULE}
proc -norom; flatten
delete -input w:rst; setundef -undriven -zero
opt -full -sat; opt_mem; wreduce; opt -full -sat
memory_collect
memory_nordff t:$mem_v2 r:WR_PORTS>0 %i
opt -full; setundef -zero -params; opt_clean
"""
_PRINT = "read_json logic.json; opt_clean -purge; write_verilog -noattr logic.v"
_REGISTERS = ("$dff", "$dffe", "$sdff", "$sdffe", "$sdffce")


@dataclass(frozen=True, eq=False)
class Register:
    """At a clock with ``enable``, ``now`` becomes ``next``, or ``reset_value`` if ``reset``.

    A ``common`` one depends only on inputs that every copy shares, so one of it serves them all.
    """

    now: Signal
    next: Signal
    enable: Value | None
    reset: Value | None
    reset_value: int
    init: int
    common: bool


@dataclass(frozen=True, eq=False)
class TableGroup:
    """All the clocked tables that share an address. ``data`` must be the row at ``address.now``."""

    address: Register
    data: Signal
    rows: list[int]


@dataclass(frozen=True, eq=False)
class Ram:
    """``reads`` are an address and its data, with no clock between them.

    ``writes`` are an address, its data, and an enable for each bit or one for all.
    """

    width: int
    init: list[int]
    reads: list[tuple[Signal, Signal]]
    writes: list[tuple[Signal, Signal, Signal]]


def _simplified(component: wiring.Component, route: Sequence[RowPort]) -> Netlist:
    fragment = elaborate(component)  # This may add ports to the route.
    ports = {name: Value.cast(getattr(component, name)) for name in component.signature.members}
    for at, port in enumerate(route):
        ports |= {f"route_address_{at}": port.address, f"route_row_{at}": port.row.as_value()}
    return flatten(read_modules(to_rtlil(fragment, _MODULE, ports), passes=_SIMPLIFY), _MODULE)


def _reached(cells: Sequence[Cell], sources: list[Bit]) -> set[Bit]:
    """Returns every net that depends on ``sources``, at once or after some clocks."""
    feeds: dict[Bit, list[Cell]] = defaultdict(list)
    for cell in cells:
        for bit in {bit for bits in cell.inputs.values() for bit in bits}:
            feeds[bit].append(cell)
    reached, pending = set(sources), list(sources)
    while pending:
        for cell in feeds.pop(pending.pop(), ()):
            new = {bit for bits in cell.outputs.values() for bit in bits} - reached
            reached |= new
            pending += new
    return reached


def _words(cell: Cell) -> list[int]:
    """Returns a memory's initial contents at every address."""
    width, bits = cell.number("WIDTH"), cell.parameters["INIT"]
    words = [int(bits[at - width : at], 2) for at in range(len(bits), 0, -width)]
    return ([0] * cell.number("OFFSET") + words + [0] * (1 << cell.number("ABITS")))[
        : 1 << cell.number("ABITS")
    ]


def _per_port(bits: list[Bit], width: int) -> Iterator[list[Bit]]:
    return (bits[at : at + width] for at in range(0, len(bits), width))


class SplitLogic:
    """``component`` with its state brought out, and with no reset.

    ``own`` names the inputs that differ from copy to copy. Each port of its ``route`` becomes a
    table. The component's signals stay the ports of ``instance()``, whose module is ``verilog``.
    """

    def __init__(
        self,
        component: wiring.Component,
        *,
        own: Collection[str] = (),
        route: Sequence[RowPort] = (),
    ) -> None:
        self.registers: list[Register] = []
        self.tables: list[TableGroup] = []
        self.rams: list[Ram] = []
        self._ports: dict[str, tuple[str, list[Bit], Value]] = {}
        self._netlist = netlist = _simplified(component, route)
        self._names = {tuple(bits): name for name, bits in netlist.names.items()}
        for direction, ports in (("input", netlist.inputs), ("output", netlist.outputs)):
            for name in ports.keys() & component.signature.members.keys():
                self._ports[name] = direction, ports[name], Value.cast(getattr(component, name))
        self._ports = dict(sorted(self._ports.items()))
        own = [*own, *(f"route_row_{at}" for at in range(len(route)))]
        self._own = _reached(netlist.cells, [bit for name in own for bit in netlist.inputs[name]])

        rest: list[Cell] = []
        reads: dict[tuple[tuple[Bit, ...], Bit], list[tuple[list[Bit], list[int]]]] = {}
        for cell in netlist.cells:
            if cell.kind in _REGISTERS:
                self._take_register(cell)
            elif cell.kind == "$mem_v2" and cell.number("WR_PORTS"):
                self._take_ram(cell)
            elif cell.kind == "$mem_v2" and cell.number("RD_CLK_ENABLE"):
                if "0" in cell.parameters["RD_CLK_ENABLE"]:
                    raise NotImplementedError(f"{cell.name} is read with and without a clock")
                addresses = _per_port(cell.inputs["RD_ADDR"], cell.number("ABITS"))
                outputs = _per_port(cell.outputs["RD_DATA"], cell.number("WIDTH"))
                for at, enable, bits in zip(addresses, cell.inputs["RD_EN"], outputs, strict=True):
                    reads.setdefault((tuple(at), enable), []).append((bits, _words(cell)))
            elif "CLK" in cell.inputs or not cell.kind.startswith("$"):
                raise NotImplementedError(f"{cell.name} is a {cell.kind}")
            else:
                rest.append(cell)
        #: The rows and the width of each table that has no clock, and so stays in the logic.
        self.unclocked = [
            (c.number("SIZE"), c.number("WIDTH")) for c in rest if c.kind == "$mem_v2"
        ]
        wanted = [*netlist.outputs.values(), *(b for c in netlist.cells for b in c.inputs.values())]
        used = {bit for bits in wanted for bit in bits}
        for (address, enable), parts in reads.items():
            self.tables.append(self._take_table(list(address), enable, parts, used))
        self.route = [
            self._take_table(
                netlist.outputs[f"route_address_{at}"],
                "1",
                [(netlist.inputs[f"route_row_{at}"], port.rows)],
                used,
            )
            for at, port in enumerate(route)
        ]
        self.tables += self.route
        self.verilog = self._printed(rest)

    def instance(self) -> Instance:
        wires = {f"{way[0]}_{name}": wire for name, (way, _, wire) in self._ports.items()}
        return Instance(_MODULE, **wires)

    def _port(self, direction: str, bits: list[Bit], name: str) -> Signal:
        name = re.sub(r"\W", "_", f"{name}_{len(self._ports)}")
        wire = Signal(len(bits), name=name)
        self._ports[name] = direction, bits, wire
        return wire

    def _control(self, cell: Cell, port: str) -> Value | None:
        if port not in cell.inputs:
            return None
        wire = self._port("output", cell.inputs[port], port.lower())
        return wire if cell.number(f"{port}_POLARITY") else ~wire

    def _take_register(self, cell: Cell) -> None:
        bits = cell.outputs["Q"]
        enable, reset = self._control(cell, "EN"), self._control(cell, "SRST")
        if cell.kind == "$sdffe":  # Its reset does not wait for its enable.
            assert enable is not None
            assert reset is not None
            enable = enable | reset
        register = Register(
            now=self._port("input", bits, self._names.get(tuple(bits), "now")),
            next=self._port("output", cell.inputs["D"], "next"),
            enable=enable,
            reset=reset,
            reset_value=cell.number("SRST_VALUE"),
            init=sum((bit in self._netlist.set_at_start) << at for at, bit in enumerate(bits)),
            common=self._own.isdisjoint(bits),
        )
        self.registers.append(register)

    def _take_ram(self, cell: Cell) -> None:
        width, address_bits = cell.number("WIDTH"), cell.number("ABITS")

        def wires(way: str, port: str, size: int) -> list[Signal]:
            nets = _per_port((cell.inputs | cell.outputs)[port], size)
            return [self._port(way, bits, port.lower()) for bits in nets]

        enables = [
            self._port("output", bits if len(set(bits)) > 1 else bits[:1], "wr_en")
            for bits in _per_port(cell.inputs["WR_EN"], width)
        ]
        reads = wires("output", "RD_ADDR", address_bits), wires("input", "RD_DATA", width)
        writes = wires("output", "WR_ADDR", address_bits), wires("output", "WR_DATA", width)
        self.rams.append(
            Ram(
                width,
                _words(cell),
                list(zip(*reads, strict=True)),
                list(zip(*writes, enables, strict=True)),
            )
        )

    def _take_table(
        self,
        address: list[Bit],
        enable: Bit,
        parts: list[tuple[list[Bit], list[int]]],
        used: set[Bit],
    ) -> TableGroup:
        """The register moves from the table's output to its address, which is narrower."""
        nets: list[Bit] = []
        rows = [0] * len(parts[0][1])
        for bits, words in parts:
            for at, bit in enumerate(bits):
                if bit in used:
                    shift = len(nets)
                    rows = [r | (w >> at & 1) << shift for r, w in zip(rows, words, strict=True)]
                    nets.append(bit)
        register = Register(
            now=Signal(len(address), name="row"),
            next=self._port("output", address, "address"),
            enable=None if enable == "1" else self._port("output", [enable], "en"),
            reset=None,
            reset_value=0,
            init=0,
            common=self._own.isdisjoint([*address, enable]),
        )
        self.registers.append(register)
        return TableGroup(register, self._port("input", nets, "columns"), rows)

    def _printed(self, cells: list[Cell]) -> str:
        module = {
            "ports": {
                name: {"direction": direction, "bits": bits}
                for name, (direction, bits, _) in self._ports.items()
            },
            "cells": {
                f"$cell{at}": {
                    "type": cell.kind,
                    "parameters": cell.parameters,
                    "connections": cell.inputs | cell.outputs,
                }
                for at, cell in enumerate(cells)
            },
        }
        text = json.dumps({"modules": {_MODULE: module}})

        def build(work: Path) -> None:
            (work / "logic.json").write_text(text)
            run_script(_PRINT, work)

        return (cached("logic", (text, _PRINT, version("yosys")), build) / "logic.v").read_text()
