"""What each system is built from: the things along the track, and its logic."""

from collections.abc import Callable
from typing import Any, Protocol

from amaranth.lib import wiring

from ...rtl.carousel.timing import HARDWARE_CLOCK_HZ
from ...rtl.lib.verilog import to_verilog
from ...rtl.systems.design import Design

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
    equipment = design.equipment(HARDWARE_CLOCK_HZ)
    cabinets = equipment.cabinets

    def area(component: wiring.Component) -> Area:
        return synthesis(to_verilog(component, _MODULE), _MODULE)

    aboard = area(equipment.vehicle)
    return {
        "logic_cells": aboard.logic_cells,
        "block_rams": aboard.block_rams,
        "wayside_logic_cells": sum(area(part).logic_cells * n for part, n in cabinets.values()),
        "wayside_units": sum(count for _, count in cabinets.values()),
        "wayside": {kind: count for kind, (_, count) in cabinets.items()} | equipment.laid,
    }
