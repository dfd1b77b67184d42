"""The emergency brake, and the worst-case stopping distance that protection derives from it.

This is the safe braking model of IEEE 1474.1. The vehicle is as fast as its speed error allows.
It accelerates at full power until the brake has responded, and then slows at the guaranteed rate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..conditions import STRONGEST_MOTOR
from ..model import Line
from ..track import Floats, steepest_descent_mps2

#: If the line file gives no emergency rate, it is this many times the service brake's.
DEFAULT_RATE_FACTOR = 1.3
#: If it gives no response time, it is at most this long.
DEFAULT_RESPONSE_S = 0.5
#: A failed drive may exceed a speed limit by this much.
OVERSPEED_MPS = 5 / 3.6
#: The tachometer counts wheel pulses of 2 cm for 0.25 s, so it can read one count too low. The
#: wheel's size, once it has been learnt from the marks, can add 1%.
SPEED_ERROR_MPS, SPEED_ERROR_SHARE = 0.08, 0.01
#: A reading is the mean of those 0.25 s, and is renewed every 1/16 s, so it can be this old.
READING_AGE_S = 3 / 16


@dataclass(frozen=True)
class EmergencyBrake:
    """What the emergency brake of one line's vehicles guarantees."""

    line: Line
    rate_mps2: float
    response_s: float

    @property
    def descent_mps2(self) -> float:
        """The acceleration that the steepest descent adds."""
        return steepest_descent_mps2(self.line)

    @property
    def _motor_mps2(self) -> float:
        return STRONGEST_MOTOR * self.line.vehicle.acceleration_mps2

    @property
    def _delay_s(self) -> float:
        return READING_AGE_S + self.response_s

    def _fastest_mps(self, reading_mps: ArrayLike) -> Floats:
        return np.asarray(reading_mps, dtype=float) * (1 + SPEED_ERROR_SHARE) + SPEED_ERROR_MPS

    def peak_mps(self, reading_mps: ArrayLike) -> Floats:
        """Returns the highest speed that can follow an intervention at this reading."""
        gain_mps = (self._motor_mps2 + self.descent_mps2) * self._delay_s
        return self._fastest_mps(reading_mps) + gain_mps

    def distance_m(self, reading_mps: ArrayLike) -> Floats:
        """Returns the longest run to rest after such an intervention, as a length of level track.

        Protection subtracts from its room what each descent on the way adds to that run.
        """
        delay_s = self._delay_s
        run_m = (self._fastest_mps(reading_mps) + self.peak_mps(reading_mps)) / 2 * delay_s
        # A descent helps the motor through the delay, but that energy is counted with the room.
        powered_mps2 = self._fastest_mps(reading_mps) ** 2 + 2 * self._motor_mps2 * run_m
        return run_m + powered_mps2 / (2 * self.rate_mps2)

    @property
    def level_share(self) -> float:
        """The length of level track that slows a vehicle as much as 1 m of steepest descent."""
        return 1 - self.descent_mps2 / self.rate_mps2


def stated_brake(line: Line) -> EmergencyBrake:
    """Returns the brake that the line file describes, with a default for each missing figure."""
    vehicle, response_s = line.vehicle, line.vehicle.emergency_response_s
    rate_mps2 = vehicle.emergency_mps2 or round(DEFAULT_RATE_FACTOR * vehicle.braking_mps2, 9)
    return EmergencyBrake(line, rate_mps2, DEFAULT_RESPONSE_S if response_s is None else response_s)
