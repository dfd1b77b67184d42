"""A netlist of Yosys's cells as Amaranth logic, so that foreign Verilog can join any design."""

import operator
import re
from collections.abc import Callable, Mapping
from itertools import groupby

from amaranth import Cat, Const, Module, Mux, Signal, Value

from .cells import Bit, Cell, Netlist

#: Amaranth's operators lose no bit, so cutting a result to the cell's width gives Verilog's value.
_OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    **{
        f"${name}": getattr(operator, f"__{name}__")
        for name in ("and", "or", "xor", "add", "sub", "mul", "eq", "ne", "lt", "le", "gt", "ge")
    },
    "$not": lambda a, _: a ^ -1,
    "$neg": lambda a, _: -a,
    "$logic_and": lambda a, b: a.any() & b.any(),
    "$logic_or": lambda a, b: a.any() | b.any(),
    "$logic_not": lambda a, _: ~a.any(),
    "$reduce_or": lambda a, _: a.any(),
    "$reduce_bool": lambda a, _: a.any(),
    "$reduce_and": lambda a, _: a.all(),
    "$_AND_": operator.and_,
    "$_OR_": operator.or_,
    "$_XOR_": operator.xor,
    "$_XNOR_": operator.eq,
    "$_NOT_": lambda a, _: ~a,
}
_CHOICES = ("$mux", "$pmux", "$_MUX_")
#: The cells that can be rebuilt. Yosys's `techmap` turns any other operator into these gates.
KINDS = (*_OPERATORS, *_CHOICES, "$dff")


def rebuild(m: Module, netlist: Netlist, ports: Mapping[str, Value]) -> None:
    """Adds the netlist's logic to ``m``, between ``ports``. Each register goes into `sync`."""
    names = {tuple(nets): re.sub(r"\W", "_", name) for name, nets in netlist.names.items()}
    drivers = [(ports[name], nets) for name, nets in netlist.inputs.items() if name in ports]
    results: dict[Cell, Signal] = {}
    for cell in netlist.cells:
        (nets,) = cell.outputs.values()
        init = sum(1 << at for at, net in enumerate(nets) if net in netlist.set_at_start)
        results[cell] = Signal(len(nets), name=names.get(tuple(nets), "net"), init=init)
        drivers.append((results[cell], nets))
    # For each net: the number of its driver, and its bit there. Any other net is a constant.
    places = {
        net: (number, at) for number, (_, nets) in enumerate(drivers) for at, net in enumerate(nets)
    }

    def value(nets: list[Bit]) -> Value:
        """Joins ``nets``, with one slice for each run of neighbouring bits."""
        parts: list[Value] = []
        found = [places.get(net, (-1, net == "1")) for net in nets]
        runs = groupby(enumerate(found), lambda each: (each[1][0], each[1][1] - each[0]))
        for (number, _), run in runs:
            bits = [at for _, (_, at) in run]
            if number < 0:
                parts += [Const(bit, 1) for bit in bits]
            else:
                parts.append(drivers[number][0][bits[0] : bits[-1] + 1])
        return Cat(parts)

    for cell, result in results.items():
        a, b = (value(cell.inputs.get(port, [])) for port in "AB")
        if cell.kind == "$dff":
            m.d.sync += result.eq(value(cell.inputs["D"]))
        elif cell.kind in _CHOICES:
            choices, width = cell.inputs["B"], len(result)
            for case, net in enumerate(cell.inputs["S"]):
                chosen = Signal(width, name="net")
                m.d.comb += chosen.eq(Mux(value([net]), value(choices[case * width :][:width]), a))
                a = chosen
            m.d.comb += result.eq(a)
        else:
            if cell.number("A_SIGNED"):
                a, b = a.as_signed(), b.as_signed() if len(b) else b
            m.d.comb += result.eq(_OPERATORS[cell.kind](a, b))
    m.d.comb += [ports[name].eq(value(nets)) for name, nets in netlist.outputs.items()]
