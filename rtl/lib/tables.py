"""Constant tables. Rows past the end read as 0, so no address gives an unknown value."""

from collections.abc import Iterable
from typing import Any

from amaranth import Module, Shape, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory


def shape_of(values: Iterable[Any]) -> Shape:
    """Returns the narrowest shape that holds all ``values``, and is at least one bit wide."""
    numbers = [0, 1, *map(int, values)]
    return Shape.cast(range(min(numbers), max(numbers) + 1))


def counting(limit: int) -> Shape:
    """Returns the shape of a count below ``limit``. Verilog has no port without bits."""
    return shape_of([limit - 1])


def read(m: Module, address: Value, *, clocked: bool, **columns: Iterable[Any]) -> Any:
    """Returns the row at ``address``, with a field for each column.

    A clocked table answers one clock later, and can go into block RAM.
    """
    table = {name: [int(value) for value in column] for name, column in columns.items()}
    layout = data.StructLayout({name: shape_of(column) for name, column in table.items()})
    rows = [0] * len(next(iter(table.values())))
    for name, field in layout:
        for at, value in enumerate(table[str(name)]):
            rows[at] |= (value & ((1 << field.width) - 1)) << field.offset
    memory: Memory = Memory(shape=layout.size, depth=1 << len(address), init=rows)
    m.submodules["_".join(columns) + "_table"] = memory
    port = memory.read_port(domain="sync" if clocked else "comb")
    m.d.comb += port.addr.eq(address)
    return layout(port.data)
