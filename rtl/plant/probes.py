"""The words through which a simulation breaks a line and watches it.

A fleet has two ports, `faults` and `probes`. Each holds an entry per vehicle, and a last one for
the post. No field crosses a 32-bit boundary, so a host reads them as arrays of words.
"""

from collections.abc import Mapping

from amaranth import Shape, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import data

_WORD_BITS = 32


def in_words(shapes: Mapping[str, ShapeLike]) -> data.FlexibleLayout:
    """Returns a layout of whole words, with each field in the first word that has room for it."""
    used: list[int] = []
    fields: dict[str | int, data.Field] = {}
    for name, shape in shapes.items():
        width = Shape.cast(shape).width
        if width > _WORD_BITS:
            raise ValueError(f"{name} has {width} bits, and a word has {_WORD_BITS}")
        word = next((at for at, bits in enumerate(used) if bits + width <= _WORD_BITS), len(used))
        used += [0] * (word == len(used))
        fields[name] = data.Field(shape, word * _WORD_BITS + used[word])
        used[word] += width
    return data.FlexibleLayout(len(used) * _WORD_BITS, fields)


_SWITCHES = (
    *("door", "stall", "wire", "post", "receiver", "transmitter", "babble", "noise"),
    *("mark_missed", "mark_extra", "wheel", "reset", "traction", "bounce", "mark_sensor"),
    *("spike", "upset", "real_curves", "stuck", "wheel_a", "wheel_b"),
    *("contact_closed", "contact_open", "motor_on", "one_force", "wheels_lock", "unwired"),
    # These are no faults, but the service.
    *("starts_in_depot", "withdrawn", "passenger_alarm", "hold"),
)
#: What counts as 1 in the errors of the wheel, in those of the forces, and in a cell.
WHEEL_ONE, FORCE_ONE, CELL_ONE = 1024, 128, 16
#: A defect of the track. At an ``offset`` of 0 its mark is missing; otherwise a false mark lies
#: that many cells after it. Marks are numbered along the track from 1, the special ones included.
DEFECT = data.StructLayout({"mark": 18, "offset": 14})
DEFECTS = "defect_1", "defect_2"
#: All zeros is the ideal plant.
FAULTS = in_words(
    dict.fromkeys(_SWITCHES, 1)
    | {
        # The stored bit that `stuck` clears and `upset` inverts.
        "bit": 13,
        # How much faster than the vehicle its wheel turns: always, and further under power.
        "wheel_error": signed(16),
        "spin": 16,
        # The most that it spins in starting, and how far the forces are from the rated ones.
        "starting_spin": 8,
        "motor_error": signed(8),
        "brake_error": signed(8),
        # The wires of `effort` that are stuck at 1 and at 0.
        "effort_high": 8,
        "effort_low": 8,
        # In steps of `effort`: how far short of its full order the service brake stops obeying,
        # and the most force that the rail carries. An adhesion of 0 is no limit.
        "brake_shortfall": 7,
        "adhesion": 10,
        # In samples of the dead time's queue.
        "dead_time_error": signed(8),
        # In tenths of a second.
        "door_travel": 6,
        # In steps of ``Units.sensor_clocks``.
        "sensor_delay": 5,
        # The furthest that a mark is out of place, and what picks each mark's share of that.
        "mark_error": 9,
        "seed": 12,
        # Passengers hold the doors for so many tenths.
        "door_hold": 14,
        # In the post's entry alone: block 37's Δ.
        "headway": 28,
    }
    | dict.fromkeys(DEFECTS, DEFECT.size)
)

PROBES = in_words(
    {
        # From the plant: what the monitors judge.
        "travel": signed(32),
        "speed": signed(24),
        "effort": 8,
        "fraction": 7,
        "doors_open": 1,
        "jamming": 1,
        # From the controllers: what the report explains it with.
        "doors_ordered": 1,
        "alarm": 1,
        "cause": 4,
        "ghost_mark": 17,
        "ghost_time": 28,
        # `permit` is low.
        "emergency": 1,
        # Protection gives less power than the driver asks for; it orders the service brake.
        "traction_cut": 1,
        "service_brake": 1,
        # From the plant.
        "in_depot": 1,
    }
)
