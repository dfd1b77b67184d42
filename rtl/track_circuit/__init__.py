# amaranth: UnusedElaboratable=no
# A core that refuses its clock is never used, and its error needs no warning after it.
"""Westinghouse's coded track circuit, ES 444764."""

from collections.abc import Callable

from amaranth.lib import wiring

from .circuit import TrackCircuit
from .codes import SpeedCode
from .decoder import SpeedDecoder
from .sender import SpeedEncoder

__all__ = ["CORES", "SpeedCode", "SpeedDecoder", "SpeedEncoder", "TrackCircuit"]

CORES: dict[str, Callable[[int], wiring.Component]] = {
    "track_circuit": lambda clock_hz: TrackCircuit(clock_hz=clock_hz),
    "speed_decoder": lambda clock_hz: SpeedDecoder(clock_hz=clock_hz),
}
