"""What the wheel and the mark sensor make of a vehicle's true motion."""

from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...line.conditions import PROTECTED_SLIP, STARTING_MPS
from ..lib.arithmetic import lesser
from ..lib.strobes import delayed, lasted, successor
from ..lib.tables import read
from .probes import CELL_ONE, DEFECT, DEFECTS, FAULTS, WHEEL_ONE
from .track import Track
from .units import GATHER_BITS, STAGE_CLOCKS, Units

#: Marks this close together, in cells, are one plate. They lie true.
PLATE_CELLS = 2
#: By then the track has been loaded, and read.
_WARM_CLOCKS = 7


def scatter(number: Any, seed: Any) -> Any:
    """Returns a byte that looks random, for whole numbers, arrays of them or signals."""
    mixed = (number + 1 + (seed << 4) & 0xFFFF) * 40_503 & 0xFFFF
    return ((mixed ^ mixed >> 7 ^ seed) * 28_411 & 0xFFFF) >> 8


class WheelSensor(wiring.Component):
    """A true wheel gives a pulse per cell, and ``wheel_b`` lags by a quarter going forward.

    ``speed`` and ``fraction`` are those of ``Motion``. ``starts`` counts the vehicle's starts,
    each of which has its own share of the spin in starting. A wheel that ``spins`` or ``slides``
    for want of adhesion does so by a set share, or else locks or turns twice as fast.
    """

    speed: Signal
    fraction: Signal
    powered: Signal
    spins: Signal
    slides: Signal
    starts: Signal
    faults: data.View
    wheel: Signal
    wheel_b: Signal

    def __init__(self, units: Units) -> None:
        self._starting = round(STARTING_MPS / units.speed_mps)
        super().__init__(
            {
                "speed": In(units.speed),
                "fraction": In(units.fraction_bits),
                "powered": In(1),
                "spins": In(1),
                "slides": In(1),
                "starts": In(8),
                "faults": In(FAULTS),
                "wheel": Out(1),
                "wheel_b": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        faults, bits = self.faults, exact_log2(WHEEL_ONE)
        starting = faults.starting_spin * scatter(self.starts, faults.seed) >> 8
        spin = faults.spin + Mux(self.speed < self._starting, starting, 0)
        slip = Mux(faults.wheels_lock, WHEEL_ONE, round(PROTECTED_SLIP * WHEEL_ONE))
        gripping = faults.wheel_error + Mux(self.powered, spin, 0)
        sliding = Mux(faults.wheels_lock, 0, faults.wheel_error) - slip
        error = Mux(self.slides, sliding, gripping + Mux(self.spins, slip, 0))[:16].as_signed()
        # How far the wheel has turned beyond the vehicle's own motion.
        gained = Signal.like(self.fraction)
        m.d.sync += gained.eq(gained + ((self.speed >> GATHER_BITS) * error >> bits))
        quarter = (self.fraction + gained)[len(gained) - 2 : len(gained)]
        m.d.sync += [self.wheel.eq(quarter[1]), self.wheel_b.eq(quarter[1] == quarter[0])]
        return m


class MarkSensor(wiring.Component):
    """Sees the marks of ``track`` as ``faults`` has them: missing, false, moved, late and bouncing.

    A mark is never moved beyond the true place of its neighbour.
    """

    fraction: Signal
    faults: data.View
    mark: Signal

    def __init__(self, units: Units, track: Track) -> None:
        self._stages, self._track = units.sensor_clocks, track
        super().__init__(
            {"fraction": In(units.fraction_bits), "faults": In(FAULTS), "mark": Out(1)}
        )

    def _has_defect(self, piece: Value, offset: ValueLike = 0) -> Value:
        words = (data.View(DEFECT, self.faults[name]) for name in DEFECTS)
        return Cat((word.mark == piece + 1) & (word.offset == offset) for word in words).any()

    def _displaced(self, m: Module) -> Value:
        """Whether the nose is over the mark that begins its piece, or the one that ends it."""
        track, faults, lengths = self._track, self.faults, self._track.lengths
        loose = (lengths > PLATE_CELLS) & (np.roll(lengths, 1) > PLATE_CELLS)
        row = read(
            m,
            track.piece,
            clocked=True,
            length=lengths,
            loose=loose,
            next_loose=np.roll(loose, -1),
            width=track.widths,
            next_width=np.roll(track.widths, -1),
        )
        # The fraction wraps a clock before the offset steps, and the row comes a clock after it.
        fine = delayed(m, self.fraction[-exact_log2(CELL_ONE) :])
        nose, piece = delayed(m, Cat(fine, track.offset)), delayed(m, track.piece)
        length = row.length * CELL_ONE

        def error(number: Value, free: Value) -> Value:
            share = scatter(number, faults.seed)[:8].as_signed()
            return Mux(free, share * faults.mark_error >> 7, 0)

        own = lesser(error(piece, row.loose), length - CELL_ONE)
        following = successor(piece, len(lengths))
        early = lesser(-error(following, row.next_loose), length - CELL_ONE)
        ends = (piece, own, row.width), (following, length - early, row.next_width)
        over = [
            (nose >= at) & (nose < at + width * CELL_ONE) & ~self._has_defect(mark)
            for mark, at, width in ends
        ]
        return Cat(over).any() & delayed(m, track.settled)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        faults, track = self.faults, self._track
        in_place = track.mark & ~delayed(m, self._has_defect(track.piece))
        false = self._has_defect(track.piece, track.offset) & (track.offset != 0) & track.settled
        level = Mux(faults.mark_error == 0, in_place, self._displaced(m)) | delayed(m, false)
        # The sensor was on before the run, and a vehicle may start over a wide mark.
        warm = lasted(m, Const(1), _WARM_CLOCKS)
        for _ in range(self._stages):
            entering, line = Signal(), Signal(STAGE_CLOCKS)
            m.d.comb += entering.eq(level)
            m.d.sync += line.eq(Mux(warm, Cat(entering, line), entering.replicate(len(line))))
            level = Cat(entering, line).bit_select(faults.sensor_delay, 1)
        # A bouncing contact falls back one clock after each edge, and again two clocks later.
        edges = Signal(3)
        m.d.sync += edges.eq(Cat(level != delayed(m, level), edges))
        m.d.comb += self.mark.eq(level ^ (faults.bounce & (edges[0] | edges[2])))
        return m
