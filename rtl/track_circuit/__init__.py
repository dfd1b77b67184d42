"""Westinghouse's coded track circuit, ES 444764."""

from amaranth.lib import wiring

from .circuit import TrackCircuit
from .codes import SpeedCode
from .decoder import SpeedDecoder
from .sender import SpeedEncoder

__all__ = ["CORES", "SpeedCode", "SpeedDecoder", "SpeedEncoder", "TrackCircuit"]

CORES: dict[str, type[wiring.Component]] = {
    "track_circuit": TrackCircuit,
    "speed_decoder": SpeedDecoder,
}
