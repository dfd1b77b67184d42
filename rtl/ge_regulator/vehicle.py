"""The vehicle parameters that the regulator and the centred stop share."""

import math
from dataclasses import asdict, dataclass

from ...line.errors import InputError, require
from ..lib.orders import COAST, FULL_EFFORT
from ..lib.quantities import MIN_CLOCK_HZ


@dataclass(frozen=True, kw_only=True)
class VehicleRates:
    """The rates on level track, the wheel sensor, and how briskly the loops may correct.

    ``settle_s`` is the time constant of both loops. Keep it at five dead times of the motor and
    brake, or more. A stop can finish on a gradient that pulls with up to ``climb_mps2``. It ends
    with full brake, ``halting_s`` before a crawl would reach the stopping point.
    """

    acceleration_mps2: float = 1.3
    braking_mps2: float = 1.3
    max_speed_kmh: float = 120.0
    pulse_m: float = 0.02
    settle_s: float = 1.0
    climb_mps2: float = 0.46  # 40 permille, and a margin
    halting_s: float = 0.5

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require(name, value, 0.001, 230)

    def steps(self, rate_mps2: float) -> int:
        """Returns a rate in steps of the train line."""
        return round(rate_mps2 / self.braking_mps2 * COAST)

    @property
    def full_power(self) -> int:
        """The highest value of the train line."""
        return min(FULL_EFFORT, COAST + self.steps(self.acceleration_mps2))

    @property
    def pulse_mm(self) -> float:
        """The travel from one wheel pulse to the next."""
        return self.pulse_m * 1000

    def check_clock(self, clock_hz: int) -> None:
        """Raises ``InputError`` unless the clock sees both halves of every wheel pulse."""
        lowest_hz = max(MIN_CLOCK_HZ, math.ceil(2.5 * self.max_speed_kmh / 3.6 / self.pulse_m))
        if clock_hz < lowest_hz:
            raise InputError(
                f"a clock of {clock_hz} Hz is too slow for {self.pulse_m:g} m wheel pulses at "
                f"{self.max_speed_kmh:g} km/h: use at least {lowest_hz} Hz"
            )

    def check_deceleration(self, deceleration_mps2: float) -> None:
        """Raises ``InputError`` unless a stop at this rate leaves the loop a braking reserve."""
        braking = self.braking_mps2
        require("deceleration_mps2", deceleration_mps2, braking / 8, braking * 0.9)


#: Its name in the first release.
Vehicle = VehicleRates
