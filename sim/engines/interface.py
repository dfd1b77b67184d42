"""The interface of an engine, which clocks a fleet and reads its probes."""

from dataclasses import fields
from typing import Any, Protocol

import numpy as np
from amaranth import Shape
from amaranth.lib.data import Field
from numpy.typing import ArrayLike, NDArray

from ...line.track import Flags, Floats, Ints
from ...rtl.plant.probes import FAULTS, PROBES
from ...rtl.systems.design import Design
from ..monitor.samples import Samples

Words = NDArray[np.uint32]

FAULT_WORDS, PROBE_WORDS = FAULTS.size // 32, PROBES.size // 32
#: The parts of a cell that the `fraction` probe counts.
CELL_PARTS = 1 << PROBES["fraction"].width


class Engine(Protocol):
    """A running fleet."""

    def run(self, faults: Words, clocks: int, samples: int) -> Words:
        """Sets `faults`, then reads `probes` after every ``clocks`` clocks, ``samples`` times.

        ``faults`` is indexed by vehicle (the post last) and by word, and the result by sample too.
        """


def get_field(words: Words, field: Field) -> Ints:
    """Extracts one field of ``PROBES`` or ``FAULTS`` along the last axis of ``words``."""
    word, shift = divmod(field.offset, 32)
    sign = Shape.cast(field.shape).signed << field.width - 1
    return ((words[..., word].astype(np.int64) >> shift & (1 << field.width) - 1) ^ sign) - sign


def put_field(words: Words, field: Field, values: ArrayLike) -> None:
    """Writes a field that is still 0."""
    word, shift = divmod(field.offset, 32)
    bits = np.asarray(values).astype(np.int64) & (1 << field.width) - 1
    words[..., word] |= (bits << shift).astype(np.uint32)


def probe(words: Words, name: str) -> Ints:
    return get_field(words, PROBES[name])


def decode(design: Design, time_s: Floats, words: Words) -> Samples:
    """Converts a fleet's probes to SI units. In a system with no ghosts, ghost equals vehicle."""
    lazy = LazySamples(design, time_s, words)
    return Samples(*(getattr(lazy, name) for name in _SAMPLE_FIELDS))


_SAMPLE_FIELDS = [field.name for field in fields(Samples)]
#: For each probe: its word, and the shifts that take it to the top of 32 bits and down again.
_PLACES = {
    name: (at.offset // 32, 32 - at.offset % 32 - at.width, 32 - at.width) for name, at in PROBES
}
_FLAGS = {name for name, at in PROBES if at.width == 1}
_SIGNED = {name for name, at in PROBES if Shape.cast(at.shape).signed}


class LazySamples(Samples):
    """Decodes each field when it is first read. A campaign looks at one or two, very often."""

    _design: Design
    _words: Words

    def __init__(self, design: Design, time_s: Floats, words: Words) -> None:
        vars(self).update(time_s=time_s, _design=design, _words=words)

    def _flag(self, name: str, entries: int | slice = slice(-1)) -> Flags:
        word, up, _ = _PLACES[name]
        return self._words[:, entries, word] & 1 << 31 - up != 0

    def _number(self, name: str) -> Ints:
        word, up, down = _PLACES[name]
        top = self._words[:, :-1, word] << up
        return ((top.view(np.int32) if name in _SIGNED else top) >> down).astype(np.int64)

    def __getattr__(self, name: str) -> Any:
        if name not in _SAMPLE_FIELDS:
            raise AttributeError(name)
        return vars(self).setdefault(name, self._decode(name))

    def _decode(self, name: str) -> NDArray[Any]:
        design = self._design
        match name:
            case "position_m":
                cells = self._number("travel") + self._number("fraction") / CELL_PARTS
                return design.starts_m + cells * design.units.cell_m
            case "speed_mps":
                return self._number("speed") * design.units.speed_mps
            case "ghost_m":
                if (marks_m := design.ghost_marks_m) is None:
                    return self.position_m
                # A ghost is placed on the same lap as its vehicle: ahead of it, or just behind it.
                length_m = design.line.length_m
                behind_m = self.position_m - min(200, length_m / design.vehicles / 20)
                return (
                    behind_m
                    + (marks_m.take(self._number("ghost_mark"), mode="clip") - behind_m) % length_m
                )
            case "alarm":
                return self._flag("alarm", -1)
            case "in_service":
                return ~self._flag("in_depot")
            case "lamp":
                return self._flag("alarm")
        return self._flag(name) if name in _FLAGS else self._number(name)


class Reading:
    """The probes of one vehicle in one sample. This is faster than arrays for frequent polling."""

    def __init__(self, design: Design, sample: Words, index: int) -> None:
        self._design, self._index, self._words = design, index, sample[index].tolist()

    def _number(self, name: str) -> int:
        word, up, down = _PLACES[name]
        top: int = self._words[word] << up & 0xFFFF_FFFF
        return top - (top >> 31 << 32) * (name in _SIGNED) >> down

    @property
    def position_m(self) -> float:
        cells = self._number("travel") + self._number("fraction") / CELL_PARTS
        return float(self._design.starts_m[self._index]) + cells * self._design.units.cell_m

    @property
    def speed_mps(self) -> float:
        return self._number("speed") * self._design.units.speed_mps

    @property
    def doors_closing(self) -> bool:
        return self._number("doors_open") > self._number("doors_ordered")
