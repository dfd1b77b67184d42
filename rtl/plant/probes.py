"""The words through which a simulation breaks a line and watches it.

A fleet has two ports, `faults` and `probes`. Each holds an entry per vehicle, and a last one for
the post. No field crosses a 32-bit boundary, so a host reads them as arrays of words.
"""

from amaranth import signed
from amaranth.lib import data

_SWITCHES = (
    *("door", "stall", "wire", "post", "receiver", "transmitter", "babble", "noise"),
    *("mark_missed", "mark_extra", "wheel", "reset", "traction", "bounce", "mark_sensor"),
    *("spike", "upset", "real_curves", "stuck"),
)
#: What counts as 1 in the errors of the wheel, in those of the forces, and in a cell.
WHEEL_ONE, FORCE_ONE, CELL_ONE = 1024, 128, 16
_FAULTS: dict[str | int, data.Field] = {
    name: data.Field(1, at) for at, name in enumerate(_SWITCHES)
}
#: All zeros is the ideal plant.
FAULTS = data.FlexibleLayout(
    160,
    _FAULTS
    | {
        # The stored bit that `stuck` clears and `upset` inverts.
        "bit": data.Field(13, 19),
        # How much faster than the vehicle its wheel turns: always, and further under power.
        "wheel_error": data.Field(signed(16), 32),
        "spin": data.Field(16, 48),
        # The most that it spins in starting, and how far the forces are from the rated ones.
        "starting_spin": data.Field(8, 64),
        "motor_error": data.Field(signed(8), 72),
        "brake_error": data.Field(signed(8), 80),
        # In samples of the dead time's queue.
        "dead_time_error": data.Field(signed(8), 88),
        # In tenths of a second.
        "door_travel": data.Field(6, 96),
        # In steps of ``Units.sensor_clocks``.
        "sensor_delay": data.Field(5, 102),
        # The furthest that a mark is out of place, and what picks each mark's share of that.
        "mark_error": data.Field(9, 107),
        "seed": data.Field(12, 116),
        # The rest is no fault, but the service. Passengers hold the doors for so many tenths.
        "door_hold": data.Field(14, 128),
        # In the post's entry alone: block 37's Δ.
        "headway": data.Field(28, 128),
        **{
            name: data.Field(1, at)
            for at, name in enumerate(
                ("starts_in_depot", "withdrawn", "passenger_alarm", "hold"), 156
            )
        },
    },
)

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
        "ghost_time": data.Field(31, 96),
        # From the plant.
        "in_depot": data.Field(1, 127),
    },
)
