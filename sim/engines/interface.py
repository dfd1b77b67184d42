"""What an engine is: something that clocks a fleet and reads its probes."""

from typing import Protocol

import numpy as np
from amaranth import Shape
from numpy.typing import ArrayLike, NDArray

from ...line.track import Floats, Ints
from ...rtl.plant.probes import PROBES
from ...rtl.systems.design import Design
from ..samples import Samples

Words = NDArray[np.uint32]

PROBE_WORDS = PROBES.size // 32
#: The parts of a cell that the `fraction` probe counts.
CELL_PARTS = 1 << PROBES["fraction"].width


class Engine(Protocol):
    """A running fleet."""

    def run(self, faults: Words, clocks: int, samples: int) -> Words:
        """Sets `faults`, then reads `probes` after every ``clocks`` clocks, ``samples`` times.

        The result is indexed by sample, by vehicle (the post last) and by word.
        """


def probe(words: Words, name: str) -> Ints:
    """Extracts one field of ``PROBES`` along the last axis of ``words``."""
    field = PROBES[name]
    word, shift = divmod(field.offset, 32)
    sign = Shape.cast(field.shape).signed << field.width - 1
    return ((words[..., word].astype(np.int64) >> shift & (1 << field.width) - 1) ^ sign) - sign


def fill_probe(words: Words, name: str, values: ArrayLike) -> None:
    """Writes a field that is still 0."""
    field = PROBES[name]
    word, shift = divmod(field.offset, 32)
    bits = np.asarray(values).astype(np.int64) & (1 << field.width) - 1
    words[..., word] |= (bits << shift).astype(np.uint32)


def decode(design: Design, time_s: Floats, words: Words) -> Samples:
    """Turns a fleet's probes into SI units. Without ghosts, each vehicle is its own."""
    units, cars = design.units, words[:, :-1]
    cells = probe(cars, "travel") + probe(cars, "fraction") / CELL_PARTS
    ghost_m = position_m = design.starts_m + cells * units.cell_m
    if (marks_m := design.ghost_marks_m) is not None:
        # A ghost is drawn on the lap of its vehicle, which it leads or has only just let by.
        length_m = design.line.length_m
        behind_m = position_m - min(200, length_m / design.vehicles / 20)
        ghost_m = behind_m + (marks_m[probe(cars, "ghost_mark")] - behind_m) % length_m
    return Samples(
        time_s=time_s,
        alarm=probe(words[:, -1], "alarm") != 0,
        position_m=position_m,
        speed_mps=probe(cars, "speed") * units.speed_mps,
        doors_open=probe(cars, "doors_open") != 0,
        doors_ordered=probe(cars, "doors_ordered") != 0,
        jamming=probe(cars, "jamming") != 0,
        lamp=probe(cars, "alarm") != 0,
        cause=probe(cars, "cause"),
        effort=probe(cars, "effort"),
        ghost_m=ghost_m,
        ghost_time=probe(cars, "ghost_time"),
    )
