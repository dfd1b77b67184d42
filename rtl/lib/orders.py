"""What a controller tells its vehicle, beyond `motor` and `brake_release`."""

from enum import IntEnum

from amaranth import signed, unsigned

from ...line.model import Line

#: `effort` runs from 0, the full brake, through ``COAST`` to ``FULL_EFFORT``. One step is the
#: rated braking divided by ``COAST``; a motor gives what it can of what is asked.
COAST = 64
FULL_EFFORT = 255
#: The shape of `effort`, which is the train line of ES 320633 (figure 9), and of a change to it.
LINE = unsigned(8)
STEPS = signed(8)


def effort_step_mps2(line: Line) -> float:
    """What one step of `effort` is worth, to the controller and to the plant alike."""
    return line.vehicle.braking_mps2 / COAST


class Cause(IntEnum):
    """Why a vehicle is braked, slow or silent. If several apply, the most serious is shown."""

    NONE = 0
    LATE = 1  # Shown until the next tick, since a moment is enough to stop the line.
    OUT_OF_STEP = 2
    NO_CARRIER = 3
    DOORS = 4
    NO_MOTION = 5
    SLIDING = 6
    MARKS_DISAGREE = 7
    WHEEL_SILENT = 8
    UNPLACED = 9
    ROLLED_BACK = 10
    WEAK_BRAKE = 11
    IN_DOUBT = 12
    PASSENGER_ALARM = 13
    CHANNELS_DISAGREE = 14
    NO_ROUTE = 15  # Only on a board that keeps the route in its flash.


#: With these the vehicle has lost its place, and waits to be placed again.
LOST = (Cause.MARKS_DISAGREE, Cause.WHEEL_SILENT, Cause.UNPLACED)
_RUNNING = (
    *(Cause.NONE, Cause.LATE, Cause.WEAK_BRAKE, Cause.IN_DOUBT, Cause.OUT_OF_STEP),
    *(Cause.NO_CARRIER, Cause.DOORS, Cause.NO_MOTION, Cause.ROLLED_BACK, Cause.SLIDING),
    Cause.PASSENGER_ALARM,
)
#: Every cause, from the mildest to the gravest.
BY_GRAVITY = (*_RUNNING, *(cause for cause in Cause if cause not in _RUNNING))
