"""The words through which a simulation breaks a line and watches it.

A fleet has two ports, `faults` and `probes`. Each holds an entry per vehicle, and a last one for
the post. No field crosses a 32-bit boundary, so a host reads them as arrays of words.
"""

from amaranth import signed
from amaranth.lib import data

_SWITCHES = (
    *("door", "stall", "wire", "post", "receiver", "transmitter", "babble", "noise"),
    *("mark_missed", "mark_extra", "wheel", "reset"),
)
_FAULTS: dict[str | int, data.Field] = {
    name: data.Field(1, at) for at, name in enumerate(_SWITCHES)
}
FAULTS = data.FlexibleLayout(32, _FAULTS | {"slide": data.Field(8, 16)})

PROBES = data.FlexibleLayout(
    128,
    {
        # From the plant: what the monitors judge.
        "travel": data.Field(signed(32), 0),
        "speed": data.Field(signed(24), 32),
        "fraction": data.Field(7, 64),
        "doors_open": data.Field(1, 71),
        "jamming": data.Field(1, 72),
        # From the controllers: what the report explains it with.
        "effort": data.Field(8, 56),
        "doors_ordered": data.Field(1, 73),
        "alarm": data.Field(1, 74),
        "cause": data.Field(4, 75),
        "ghost_mark": data.Field(17, 79),
        "ghost_time": data.Field(32, 96),
    },
)
