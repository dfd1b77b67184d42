"""Serving a fleet's route from one row for each vehicle in block RAM, fetched from the flash."""

from collections.abc import Sequence

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import delayed
from ...rtl.lib.tables import counting
from ..fleet import by_slot
from ..logic import TableGroup
from .image import RouteImage
from .reader import RecordReader


class FleetRoute(wiring.Component):
    """Drives each table's `data` for the vehicle ``slot``, which must come a clock early.

    The data is right unless ``stale``. A row goes missing at a ``step`` that changes its address.
    It is fetched once it is ``wanted``, and its address must then hold. At power-up every record is
    checked first. Once the reader has ``failed``, nothing is ``stale`` any more, and the data must
    not be trusted.
    """

    slot: Signal
    step: Signal
    wanted: Signal
    stale: Signal
    failed: Signal

    def __init__(self, tables: Sequence[TableGroup], clock_hz: int, *, vehicles: int) -> None:
        self._tables, self._vehicles = tables, vehicles
        widths = [len(table.data) for table in tables]
        self.image = RouteImage([table.rows for table in tables], max(widths))
        self.reader = RecordReader(self.image, clock_hz)
        #: What it keeps for a vehicle: each table's row, and whether that is present.
        self.bits = sum(widths) + len(tables)
        super().__init__(
            {"slot": In(counting(vehicles)), "step": In(1), "wanted": In(1)}
            | {"stale": Out(1), "failed": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, image = Module(), self.image
        m.submodules.reader = reader = self.reader
        number, checked = Signal.like(reader.number, init=image.numbers.start), Signal()
        fields, missing = [], Signal(len(self._tables))
        for at, table in enumerate(self._tables):
            present = Signal(name=f"present_{at}")
            fetched = reader.good & checked & (number[image.row_bits :] == image.first_table + at)
            moves = self.step & (table.address.next != table.address.now)
            fields += [(table.data, reader.data, fetched), (present, ~self.step, fetched | moves)]
            m.d.comb += missing[at].eq(~present)
        m.submodules.rows = by_slot(m, self.slot, self._vehicles, fields)
        # Block RAM gives anything in the clock after the place that it reads is written.
        settled = reader.idle & delayed(m, reader.idle)
        m.d.sync += self.failed.eq(reader.failed)
        m.d.comb += [
            reader.number.eq(number),
            self.stale.eq((missing.any() | ~checked | ~settled) & ~self.failed),
        ]
        with m.If(~checked):
            m.d.comb += reader.start.eq(1)
            with m.If(reader.good):
                m.d.sync += [number.eq(number + 1), checked.eq(number == image.numbers[-1])]
        with m.Elif(settled & self.wanted & missing.any()):
            m.d.comb += reader.start.eq(1)
            for at, table in enumerate(self._tables):
                with m.If(missing[at]):
                    m.d.sync += number.eq(image.number(at, table.address.now))
        return m
