"""Constant tables. Rows past the end read as 0, so no address gives an unknown value."""

from collections.abc import Iterable, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Shape, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

#: An iCE40's block RAM, and its widest word.
_RAM_BITS, _RAM_WIDTH = 4096, 16
#: Yosys builds a table of up to this many bits from logic.
_LOGIC_BITS = 1024


def shape_of(values: Iterable[Any]) -> Shape:
    """Returns the narrowest shape that holds all ``values``, and is at least one bit wide."""
    numbers = [0, 1, *map(int, values)]
    return Shape.cast(range(min(numbers), max(numbers) + 1))


def counting(limit: int) -> Shape:
    """Returns the shape of a count below ``limit``. Verilog has no port without bits."""
    return shape_of([limit - 1])


def _stored_bits(rows: Sequence[int], width: int) -> list[int]:
    """Returns the bits of a row that the memory holds, chosen to fill whole block RAMs.

    Yosys 0.71 reorders an iCE40 RAM's contents with XORs, through which spare bits, being
    undefined, wipe out used ones. It drops constant bits first, so only those that vary are
    stored, and copies of one of them fill the rest.
    """
    varying = [bit for bit in range(width) if len({row >> bit & 1 for row in rows}) > 1]
    if len(varying) * len(rows) <= _LOGIC_BITS:
        return varying
    word = min(_RAM_WIDTH, max(1, _RAM_BITS // len(rows)))
    return varying + varying[-1:] * (-len(varying) % word)


def read(m: Module, address: Value, *, clocked: bool, **columns: Iterable[Any]) -> Any:
    """Returns the row at ``address``, with a field for each column.

    A clocked table answers one clock later, and can go into block RAM.
    """
    table = {name: [int(value) for value in column] for name, column in columns.items()}
    layout = data.StructLayout({name: shape_of(column) for name, column in table.items()})
    rows = [0] * (1 << len(address))
    for name, field in layout:
        for at, value in enumerate(table[str(name)]):
            rows[at] |= (value & ((1 << field.width) - 1)) << field.offset
    # A table of one value keeps a bit all the same: Verilog has no memory without one.
    stored = _stored_bits(rows, layout.size) or [0]
    words = [sum((row >> bit & 1) << at for at, bit in enumerate(stored)) for row in rows]
    memory: Memory = Memory(shape=len(stored), depth=len(rows), init=words)
    m.submodules["_".join(columns) + "_table"] = memory
    port = memory.read_port(domain="sync" if clocked else "comb")
    m.d.comb += port.addr.eq(address)
    bits = (
        port.data[stored.index(bit)] if bit in stored else Const(rows[0] >> bit & 1, 1)
        for bit in range(layout.size)
    )
    return layout(Cat(*bits))
