"""What each system is built from: the things along the track, and its logic."""

from collections.abc import Callable
from typing import Any, Protocol

from amaranth.lib import wiring

from ...rtl.carousel.post import Post
from ...rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ...rtl.carousel.vehicle import Vehicle
from ...rtl.lib.verilog import to_verilog
from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import Design
from ...rtl.systems.signalled.design import SignalledDesign
from ...rtl.track_circuit import TrackCircuit

_MODULE = "ghostrail"


class Area(Protocol):
    @property
    def logic_cells(self) -> int: ...

    @property
    def block_rams(self) -> int: ...


#: Synthesises Verilog, given the name of its top module.
Synthesis = Callable[[str, str], Area]


def hardware(design: Design, synthesis: Synthesis) -> dict[str, Any]:
    """Counts the wayside equipment, and the logic of one vehicle and of the whole wayside."""
    clock_hz = HARDWARE_CLOCK_HZ
    vehicle: wiring.Component
    cabinets: dict[str, tuple[wiring.Component, int]]
    if isinstance(design, CarouselDesign):
        plan, timing = design.plan, Timing.for_clock(design.plan, clock_hz)
        vehicle, cabinets = Vehicle(plan, timing), {"posts": (Post(timing), 1)}
        laid = {"markers": len(plan.marks.all_pulses), "wire_m": round(plan.line.length_m)}
    else:
        assert isinstance(design, SignalledDesign)
        vehicle, laid, stations = design.train(clock_hz), design.laid, len(design.line.stations)
        cabinets = {
            "track_circuits": (TrackCircuit(clock_hz=clock_hz), len(design.signalling.edges)),
            "station_clocks": (design.station_clock(clock_hz), stations),
        }
        if wayside := design.platform_wayside(clock_hz):
            cabinets["axle_counters"] = wayside, stations

    def area(component: wiring.Component) -> Area:
        return synthesis(to_verilog(component, _MODULE), _MODULE)

    aboard = area(vehicle)
    return {
        "logic_cells": aboard.logic_cells,
        "block_rams": aboard.block_rams,
        "wayside_logic_cells": sum(area(part).logic_cells * n for part, n in cabinets.values()),
        "wayside_units": sum(count for _, count in cabinets.values()),
        "wayside": {kind: count for kind, (_, count) in cabinets.items()} | laid,
    }
