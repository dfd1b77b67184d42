# amaranth: UnusedElaboratable=no
# A core that refuses its clock is never used, and its error needs no warning after it.
"""Inter-Elec's differential pick-up, ES 349310, and the timing pilot that it feeds."""

from collections.abc import Callable

from amaranth.lib import wiring

from ...line.signalled.segments import segment_length_m
from .differential import DifferentialPickup
from .pilot import MeanderPilot, TimingPilot

__all__ = ["CORES", "DifferentialPickup", "MeanderPilot", "TimingPilot", "segment_length_m"]

CORES: dict[str, Callable[[int], wiring.Component]] = {
    "pickup": lambda clock_hz: DifferentialPickup(clock_hz=clock_hz),
    "timing_pilot": lambda clock_hz: TimingPilot(clock_hz=clock_hz),
    "meander_pilot": lambda clock_hz: MeanderPilot(clock_hz=clock_hz),
}
