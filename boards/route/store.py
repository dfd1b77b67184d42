"""Serving the route's tables from a few rows in block RAM, which are fetched from the flash."""

from collections.abc import Sequence

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import delayed, successor
from ...rtl.lib.tables import counting
from ..logic import Table
from .image import RouteImage
from .reader import RecordReader


class RouteStore(wiring.Component):
    """Drives each table's `data`, which is right unless ``stale``.

    A row that is missing is fetched if it is ``wanted``, and its address must then hold. At
    power-up every record is checked first. Any that fails, then or later, sets ``failed`` for good;
    no row of it is ever served, and nothing is ``stale`` any more.
    """

    wanted: Signal
    checked: Signal
    stale: Signal
    failed: Signal

    def __init__(self, tables: Sequence[Table], clock_hz: int, *, places: int) -> None:
        """Each table has so many ``places`` for rows in block RAM."""
        self.image, self._places = RouteImage(tables), places
        self.reader = RecordReader(self.image, clock_hz)
        super().__init__({"wanted": In(1)} | dict.fromkeys(("checked", "stale", "failed"), Out(1)))

    def _place_to_read(self, table: Table) -> Value:
        """Returns the place that will be needed in the next clock."""
        raise NotImplementedError

    def _place_to_write(self, row: Value) -> Value:
        raise NotImplementedError

    def _read_ahead(self, m: Module, starts: Value) -> Value | None:
        """Returns a record to fetch when none is missing, and another after each ``starts``."""
        return None

    def _number(self, table: Value, row: Value) -> Value:
        padded = Cat(row, Const(0, self.image.row_bits))[: self.image.row_bits]
        return Cat(padded, table + self.image.first_table)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = reader = self.reader
        tables, numbers = self.image.tables, self.image.numbers
        number = Signal.like(reader.number, init=numbers.start)
        missing = Cat(self._cache(m, at, number) for at in range(len(tables)))
        demanded, looks_ahead = self.wanted & missing.any(), Signal()
        m.d.sync += self.failed.eq(self.failed | reader.bad)
        m.d.comb += [
            reader.number.eq(number),
            self.stale.eq((missing.any() | ~self.checked) & ~self.failed),
        ]
        # A row that has just been written can be read two clocks later.
        free = reader.idle & delayed(m, reader.idle) & ~self.failed
        ahead = self._read_ahead(m, looks_ahead)
        with m.If(~self.checked):
            m.d.comb += reader.start.eq(~self.failed)
            with m.If(reader.good & (number == numbers[-1])):
                m.d.sync += self.checked.eq(1)
            with m.Elif(reader.good):
                m.d.sync += number.eq(number + 1)
        with m.Elif(free & demanded):
            m.d.comb += reader.start.eq(1)
            for at, table in enumerate(tables):
                with m.If(missing[at]):
                    m.d.sync += number.eq(self._number(Const(at), table.address.now))
        if ahead is not None:
            with m.Elif(free):
                m.d.comb += [reader.start.eq(1), looks_ahead.eq(1)]
                m.d.sync += number.eq(ahead)
        return m

    def _cache(self, m: Module, at: int, number: Signal) -> Value:
        """Keeps rows of one table, each with its address. Returns whether its own is missing."""
        image, reader, table = self.image, self.reader, self.image.tables[at]
        address = table.address.now
        row = number[: len(address)]
        entry = Cat(reader.data[: len(table.data)], row, 1)
        attributes = {"ram_style": "block", "no_rw_check": "1"}
        memory: Memory = Memory(shape=len(entry), depth=self._places, init=[], attrs=attributes)
        m.submodules[f"rows_{at}"] = memory
        read, write = memory.read_port(), memory.write_port()
        missing, garbled = Signal(name=f"missing_{at}"), Signal(name=f"garbled_{at}")
        # Block RAM gives anything when the place that it reads is written, so a row in use is not.
        clash = write.addr == read.addr
        fetched = reader.good & self.checked & (number[image.row_bits :] == image.first_table + at)
        m.d.comb += [
            read.addr.eq(self._place_to_read(table)),
            write.addr.eq(self._place_to_write(row)),
            write.data.eq(entry),
            write.en.eq(fetched & (missing | ~clash)),
            table.data.eq(read.data),
            missing.eq(garbled | (read.data[len(table.data) :] != Cat(address, 1))),
        ]
        m.d.sync += garbled.eq(write.en & clash)
        return missing


class FleetRoute(RouteStore):
    """Keeps one row of each table for each vehicle. ``slot`` must come a clock early."""

    def __init__(self, tables: Sequence[Table], clock_hz: int, *, vehicles: int) -> None:
        super().__init__(tables, clock_hz, places=max(2, vehicles))
        self.slot = Signal(counting(vehicles))

    def _place_to_read(self, table: Table) -> Value:
        return self.slot

    def _place_to_write(self, row: Value) -> Value:
        return self.slot


class VehicleRoute(RouteStore):
    """Keeps the rows round each table's address, for logic that takes a clock unless ``stale``.

    It reads them over and over, so an address that moves by less than that window never waits.
    """

    AHEAD_ROWS, BEHIND_ROWS = 112, 8
    _WINDOW_BITS = 7

    def __init__(self, tables: Sequence[Table], clock_hz: int, *, rows: int) -> None:
        super().__init__(tables, clock_hz, places=2 << self._WINDOW_BITS)
        self._rows = rows

    def _place_to_read(self, table: Table) -> Value:
        return self._place_to_write(table.address_after(~self.stale))

    def _place_to_write(self, row: Value) -> Value:
        """The lap's first rows have places of their own, or they could displace its last ones."""
        row = Cat(row, Const(0, self._WINDOW_BITS))
        return Cat(row[: self._WINDOW_BITS], row[self._WINDOW_BITS :].any())

    def _read_ahead(self, m: Module, starts: Value) -> Value:
        tables, rows = self.image.tables, self._rows
        table, offset = Signal(counting(len(tables))), Signal(counting(rows))
        with m.If(starts):
            m.d.sync += table.eq(successor(table, len(tables)))
        with m.If(starts & (table == len(tables) - 1)):
            furthest = (offset == self.AHEAD_ROWS) & (rows > self.AHEAD_ROWS + self.BEHIND_ROWS + 1)
            m.d.sync += offset.eq(Mux(furthest, rows - self.BEHIND_ROWS, successor(offset, rows)))
        beyond, row = Signal(range(2 * rows)), Signal(counting(rows))
        m.d.sync += [
            beyond.eq(Array(each.address.now for each in tables)[table] + offset),
            row.eq(Mux(beyond >= rows, beyond - rows, beyond)),
        ]
        return self._number(table, row)
