"""Constant tables. Rows past the end read as 0, so no address gives an unknown value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...line.track import Ints

#: An iCE40's block RAM, and its widest word.
_RAM_BITS, _RAM_WIDTH = 4096, 16
#: Yosys builds a table of up to this many bits from logic.
LOGIC_BITS = 1024

Columns = Mapping[str, Sequence[int] | Ints]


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
    if len(varying) * len(rows) <= LOGIC_BITS:
        return varying
    word = min(_RAM_WIDTH, max(1, _RAM_BITS // len(rows)))
    return varying + varying[-1:] * (-len(varying) % word)


def packed(columns: Columns) -> tuple[data.StructLayout, list[int]]:
    """Returns the layout of a row, with a field for each column, and the bits of every row."""
    layout = data.StructLayout({name: shape_of(each) for name, each in columns.items()})
    rows = [0] * max(map(len, columns.values()))
    for name, field in layout:
        for at, value in enumerate(columns[str(name)]):
            rows[at] |= (int(value) & ((1 << field.width) - 1)) << field.offset
    return layout, rows


class Table(Memory):
    """The memory of a table of columns. It holds only the bits that vary."""

    def __init__(self, columns: Columns, *, depth: int) -> None:
        self._layout, used = packed(columns)
        self._length, rows = len(used), used + [0] * (depth - len(used))
        self._first = rows[0]
        # A table of one value keeps a bit all the same: Verilog has no memory without one.
        self._stored = stored = _stored_bits(rows, self._layout.size) or [0]
        words = [sum((row >> bit & 1) << at for at, bit in enumerate(stored)) for row in used]
        super().__init__(shape=len(stored), depth=depth, init=words)

    def row(self, word: Value) -> Any:
        """Returns the row that a word of the memory stands for, with a field for each column."""
        stored = self._stored
        bits = (
            word[stored.index(bit)] if bit in stored else Const(self._first >> bit & 1, 1)
            for bit in range(self._layout.size)
        )
        return self._layout(Cat(*bits))

    def column(self, name: str) -> list[int]:
        """Returns a column as it is read back from the memory's words."""
        field = self._layout[name]
        words: list[int] = list(self.init)[: self._length]
        values = [0] * self._length
        for at, bit in enumerate(range(field.offset, field.offset + field.width)):
            weight = Const(1 << at, field.shape).value
            source = self._stored.index(bit) if bit in self._stored else None
            for row, word in enumerate(words):
                shifted = self._first >> bit if source is None else word >> source
                values[row] += weight * (shifted & 1)
        return values


def read(m: Module, address: Value, *, clocked: bool, **columns: Iterable[Any]) -> Any:
    """Returns the row at ``address``, with a field for each column.

    A clocked table answers one clock later, and can go into block RAM.
    """
    values = {name: [int(value) for value in column] for name, column in columns.items()}
    m.submodules["_".join(columns) + "_table"] = table = Table(values, depth=1 << len(address))
    port = table.read_port(domain="sync" if clocked else "comb")
    m.d.comb += port.addr.eq(address)
    return table.row(port.data)


class RowPort(wiring.Component):
    """Gives the ``row`` of ``columns`` one clock after its ``address``.

    It has no logic: whoever makes one must drive ``row``, from the bits in ``rows``.
    """

    address: Signal
    row: Any

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.layout, self.rows = packed(columns)
        super().__init__({"address": In(counting(len(self.rows))), "row": Out(self.layout)})

    def elaborate(self, platform: object) -> Module:
        return Module()


class Rom(RowPort):
    """A port that has its own ``table``."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(columns)
        self.table = Table(columns, depth=1 << len(self.address))
        self._port = self.table.read_port()

    def elaborate(self, platform: object) -> Module:
        m, port = Module(), self._port
        m.submodules.table = self.table
        m.d.comb += [port.addr.eq(self.address), self.row.eq(self.table.row(port.data))]
        return m


#: Makes the port through which some columns are read.
Provider = Callable[[Columns], RowPort]
