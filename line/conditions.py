"""How far real vehicles and real track may be from what the line file says."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .track import DRAG_PER_S, ROLLING_MPS2, Floats

#: A real motor has constant power above this speed, so its force falls.
BASE_SPEED_MPS = 35 / 3.6
#: Real drag grows with the square of the speed. It equals the ideal plant's at 60 km/h.
DRAG_PER_M = DRAG_PER_S / (60 / 3.6)
#: A wheel that spins in starting grips again at this speed.
STARTING_MPS = 5.0
#: The largest extra dead time, delay of the mark sensor, and position error of a mark.
MAX_DEAD_TIME_S = 0.2
MAX_SENSOR_S = 0.01
MAX_MARK_ERROR_M = 0.5
#: The strongest motor, as a multiple of the rated force. Protection's braking model relies on it.
STRONGEST_MOTOR = 1.3
#: On a rail that cannot carry the force, slide protection lets the wheel slip by this share of
#: the speed. Without it the wheel locks or races, and the rail carries only the second share.
PROTECTED_SLIP, SLIPPING_GRIP = 0.15, 0.75


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The ranges from which each vehicle, mark and start draws. The defaults are the ideal."""

    #: The largest error of the wheel's diameter, in either direction, as a share.
    wheel: float = 0.0
    #: How much faster than the vehicle the wheel may turn in starting, as a share.
    spin: float = 0.0
    marks_m: float = 0.0
    sensor_s: float = 0.0
    bounce: bool = False
    #: The range of the motor's force and of the brake's, as multiples of the rated force.
    motor: tuple[float, float] = (1.0, 1.0)
    brake: tuple[float, float] = (1.0, 1.0)
    dead_time_s: float = 0.0
    doors_s: float = 0.0
    #: Constant power and quadratic drag.
    real_curves: bool = False


CONDITIONS = {
    "ideal": Conditions(),
    "typical": Conditions(
        wheel=0.03,
        spin=0.03,
        marks_m=0.02,
        sensor_s=0.002,
        motor=(0.8, STRONGEST_MOTOR),
        brake=(1.0, 1.3),
        dead_time_s=0.05,
        doors_s=3,
        real_curves=True,
    ),
    "harsh": Conditions(
        wheel=0.08,
        spin=0.2,
        marks_m=0.05,
        sensor_s=MAX_SENSOR_S,
        bounce=True,
        motor=(0.7, STRONGEST_MOTOR),
        brake=(0.9, 1.3),
        dead_time_s=MAX_DEAD_TIME_S,
        doors_s=4,
        real_curves=True,
    ),
}


def power_share(speed_mps: ArrayLike) -> Floats:
    """Returns a real motor's force at a speed, as a share of its starting force."""
    return BASE_SPEED_MPS / np.maximum(np.abs(speed_mps), BASE_SPEED_MPS)


def real_resistance_mps2(speed_mps: ArrayLike) -> Floats:
    return ROLLING_MPS2 + DRAG_PER_M * np.square(speed_mps, dtype=float)
