"""How long a reply lasts, and so how long the wire may be.

The carrier travels out and the reply travels back while the vehicle's slot is open at the post.
Whatever part of the slot the reply does not fill is room for that delay.
"""

import math
from dataclasses import dataclass

from ..model import Line

HARDWARE_CLOCK_HZ = 12_000_000
PATENT_CARRIER_HZ = 100_000
#: A signal in a cable travels at two thirds of the speed of light.
CABLE_S_PER_M = 5e-9
#: Of the round trip, the vehicle's logic takes 4 clocks and the post's 5. Each of the two may
#: also wait up to a clock to sample an edge.
_LOGIC_CLOCKS = 11
#: With two channels, the vehicle and the post each register their inputs once more.
_CHANNEL_CLOCKS = 2
#: The longer of the two replies never has fewer edges, so that the shorter has four.
_FEWEST_EDGES = 6


def wire_m(line: Line) -> float:
    """Returns the wire from the post to the furthest vehicle. By default it runs both ways."""
    return line.length_m / 2 if line.wire_m is None else line.wire_m


def reply_cycles(slot_cycles: int, *, short: bool) -> tuple[int, int]:
    """Returns how long a guarded reply lasts after an even, and after an odd, number of ticks.

    A full reply leaves a twentieth of the slot free, and a ``short`` one half of it.
    """
    free = slot_cycles // 2 if short else max(3, slot_cycles // 20)
    odd = max(_FEWEST_EDGES, (slot_cycles - free) // 2 * 2)
    return odd - max(1, slot_cycles // 20) * 2, odd


@dataclass(frozen=True, kw_only=True)
class Slot:
    """One vehicle's part of the roll call, as the post times it."""

    cycles: int
    carrier_clocks: int
    clock_hz: int

    @classmethod
    def in_hardware(cls, line: Line, vehicles: int) -> "Slot":
        """Returns the slot at the patent's carrier frequency and the default clock."""
        return cls(
            cycles=round(line.service.tick_s / 2 * PATENT_CARRIER_HZ) // vehicles,
            carrier_clocks=HARDWARE_CLOCK_HZ // PATENT_CARRIER_HZ,
            clock_hz=HARDWARE_CLOCK_HZ,
        )

    def longest_wire_m(self, *, guarded: bool, short: bool, channels: int = 1) -> int:
        """Returns the longest wire over which the post still hears enough edges within the slot.

        A guarded post needs the whole reply. The patent's needs more than half a slot of tone, and
        one edge may be lost where the reply overlaps the one before.
        """
        edges = reply_cycles(self.cycles, short=short)[1] if guarded else self.cycles // 2 + 2
        # The last edge starts the reply's last cycle, so that cycle is free too.
        free_clocks = (self.cycles - edges + 1) * self.carrier_clocks
        cable_clocks = free_clocks - _LOGIC_CLOCKS - _CHANNEL_CLOCKS * (channels - 1)
        return max(0, math.floor(cable_clocks / self.clock_hz / (2 * CABLE_S_PER_M)))


def needs_short_replies(line: Line, vehicles: int) -> bool:
    """Returns whether full replies would come back too late.

    A post accepts only one kind of reply. The choice therefore ignores the clock, on which the
    units of a line may differ, and keeps the full reply of earlier releases wherever that works.
    """
    slot = Slot.in_hardware(line, vehicles)
    return wire_m(line) > slot.longest_wire_m(guarded=True, short=False)


def wire_warning(line: Line, longest_m: float) -> str | None:
    """Returns a sentence if the line needs a longer wire than ``longest_m``."""
    if wire_m(line) <= longest_m:
        return None
    return (
        f"the wire runs {wire_m(line) / 1000:g} km from the post, but replies come back in time "
        f"only from {longest_m // 100 / 10:g} km, so the line may stay in alarm. "
        "Use fewer vehicles or a longer service.tick_s, or set wire_m if the wire is shorter"
    )
