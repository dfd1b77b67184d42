"""The track under one vehicle: its marks and its slope."""

from collections.abc import Sequence

import numpy as np
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import ArrayLike

from ...line.track import slope_mps2
from ..lib.strobes import delayed, successor
from ..lib.tables import Provider, Rom, counting, read
from .units import Units


class Track(wiring.Component):
    """Follows the nose from cell to cell, in either direction.

    ``mark`` is high while the nose is in a cell that has one. ``slope`` is the mean pull on the
    vehicle between two marks. ``load`` puts the nose at the start of ``slot``. Cells come at most
    every second clock. ``piece`` and ``offset`` place the nose whenever ``settled`` is high.
    """

    forward: Signal
    backward: Signal
    load: Signal
    slot: Signal
    mark: Signal
    slope: Signal
    piece: Signal
    offset: Signal
    settled: Signal

    def __init__(
        self,
        units: Units,
        *,
        origin_m: float,
        marks: Sequence[int],
        starts: Sequence[int],
        widths: ArrayLike = 1,
        route: Provider = Rom,
    ) -> None:
        """``marks`` and ``starts`` are in cells from ``origin_m``, where the first mark lies."""
        edges = np.array([*marks, round(units.line.length_m / units.cell_m)])
        #: The cells from each mark to the next.
        self.lengths = np.diff(edges)
        self.widths, self.starts = np.broadcast_to(widths, len(marks)), starts
        noses_m = origin_m + units.cell_m * np.linspace(edges[:-1], edges[1:], 9)[1::2]
        slopes = slope_mps2(units.line, noses_m).mean(axis=0) / units.acceleration_mps2
        self._port = route(
            {"last": self.lengths - 1, "slope": np.round(slopes).astype(int), "width": self.widths}
        )
        self._pieces = np.searchsorted(edges, starts, "right") - 1
        self._offsets = starts - edges[self._pieces]
        super().__init__(
            {
                "forward": In(1),
                "backward": In(1),
                "load": In(1),
                "slot": In(counting(len(starts))),
                "mark": Out(1),
                "slope": Out(signed(10)),
                "piece": Out(counting(len(marks))),
                "offset": Out(counting(int(self.lengths.max()))),
                "settled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        piece, offset, count = self.piece, self.offset, len(self.lengths)
        m.submodules.route = self._port
        m.d.comb += self._port.address.eq(piece)
        row = self._port.row
        start = read(m, self.slot, clocked=False, piece=self._pieces, offset=self._offsets)
        leaves_backward = self.backward & (offset == 0)
        # Rolling back into a piece, its length is known two clocks later.
        entering = delayed(m, leaves_backward)
        entered = delayed(m, entering)
        with m.If(self.load):
            m.d.sync += [piece.eq(start.piece), offset.eq(start.offset)]
        with m.Elif(entered):
            m.d.sync += offset.eq(row.last)
        with m.Elif(leaves_backward):
            m.d.sync += [piece.eq(Mux(piece == 0, count - 1, piece - 1)), offset.eq(1)]
        with m.Elif(self.forward & (offset == row.last)):
            m.d.sync += [piece.eq(successor(piece, count)), offset.eq(0)]
        with m.Else():
            m.d.sync += offset.eq(offset + self.forward - self.backward)
        # The row is that of the piece before for a clock, but every mark covers its first cell.
        covers = (offset == 0) | ((offset < row.width) & self.settled & ~delayed(m, self.load))
        m.d.sync += self.mark.eq(covers & ~self.load)
        m.d.comb += [self.slope.eq(row.slope), self.settled.eq(~(self.load | entering | entered))]
        return m
