"""What each system is built from: the things along the track, and its logic."""

from collections.abc import Callable, Mapping
from typing import Any

from amaranth.lib import wiring

from ...rtl.carousel.timing import HARDWARE_CLOCK_HZ
from ...rtl.lib.verilog import to_verilog
from ...rtl.systems.design import Design

_MODULE = "ghostrail"
_RESOURCES = ("logic_cells", "block_rams", "dsps")

#: Synthesises Verilog, given the name of its top module, and counts each of ``_RESOURCES``.
Synthesis = Callable[[str, str], Mapping[str, int]]


def hardware(design: Design, synthesis: Synthesis) -> dict[str, Any]:
    """Counts the wayside equipment, and the logic of one vehicle and of the whole wayside."""
    equipment = design.equipment(HARDWARE_CLOCK_HZ)
    cabinets = equipment.cabinets

    def area(component: wiring.Component) -> Mapping[str, int]:
        return synthesis(to_verilog(component, _MODULE), _MODULE)

    aboard = area(equipment.vehicle)
    wayside = [(area(part), count) for part, count in cabinets.values()]
    return {
        **{key: aboard[key] for key in _RESOURCES},
        **{f"wayside_{key}": sum(unit[key] * n for unit, n in wayside) for key in _RESOURCES},
        "wayside_units": sum(count for _, count in cabinets.values()),
        "wayside": {kind: count for kind, (_, count) in cabinets.items()} | equipment.laid,
    }
