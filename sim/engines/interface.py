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
    units, fields = design.units, _every_probe(words)
    cars = dict(zip(_NAMES, fields[..., :-1], strict=True))
    cells = cars["travel"] + cars["fraction"] / CELL_PARTS
    ghost_m = position_m = design.starts_m + cells * units.cell_m
    if (marks_m := design.ghost_marks_m) is not None:
        # A ghost is drawn on the lap of its vehicle, which it leads or has only just let by.
        length_m = design.line.length_m
        behind_m = position_m - min(200, length_m / design.vehicles / 20)
        ghost_m = behind_m + (marks_m[cars["ghost_mark"]] - behind_m) % length_m
    return Samples(
        time_s=time_s,
        alarm=fields[_NAMES.index("alarm"), :, -1] != 0,
        position_m=position_m,
        speed_mps=cars["speed"] * units.speed_mps,
        doors_open=cars["doors_open"] != 0,
        doors_ordered=cars["doors_ordered"] != 0,
        jamming=cars["jamming"] != 0,
        lamp=cars["alarm"] != 0,
        cause=cars["cause"],
        effort=cars["effort"],
        ghost_m=ghost_m,
        ghost_time=cars["ghost_time"],
    )


_NAMES = [name for name, _ in PROBES]
#: For each probe: its word, and the shifts that take it to the top of 32 bits and down again.
_WORDS, _UP, _DOWN = np.array(
    [(at.offset // 32, 32 - at.offset % 32 - at.width, 32 - at.width) for _, at in PROBES],
    dtype=np.int32,
).T[..., None, None]
_KEPT = np.array(
    [[[-1 if Shape.cast(at.shape).signed else (1 << at.width) - 1]] for _, at in PROBES]
)


def _every_probe(words: Words) -> Ints:
    """Returns all fields, along a new first axis. A campaign decodes too often to take each."""
    return (words.view(np.int32).transpose(2, 0, 1)[_WORDS.ravel()] << _UP >> _DOWN) & _KEPT
