"""Inter-Elec's differential pick-up, ES 349310, and the timing pilot that it feeds."""

from amaranth.lib import wiring

from ...line.signalled.segments import segment_length_m
from .differential import DifferentialPickup
from .pilot import MeanderPilot, TimingPilot

__all__ = ["CORES", "DifferentialPickup", "MeanderPilot", "TimingPilot", "segment_length_m"]

CORES: dict[str, type[wiring.Component]] = {
    "pickup": DifferentialPickup,
    "timing_pilot": TimingPilot,
    "meander_pilot": MeanderPilot,
}
