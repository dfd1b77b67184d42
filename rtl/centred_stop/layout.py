"""Where the markers lie (figure 1)."""

from dataclasses import dataclass

from ...line.errors import require
from ..lib.quantities import MAX_DISTANCE_M


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The cars, the platform and the approach. The defaults are the patent's.

    The counters work in half cars, the patent's variant for odd lengths: a centred train of n
    cars has its nose n half cars past the centre. Markers answer to the first axle, so lay them
    all back by its distance from the nose.
    """

    car_m: float = 21.0
    min_cars: int = 2
    max_cars: int = 10
    approach_cars: int = 34

    def __post_init__(self) -> None:
        require("car_m", self.car_m, 2, 200)
        require("max_cars", self.max_cars, 1, 32)
        require("min_cars", self.min_cars, 1, self.max_cars)
        longest = int(MAX_DISTANCE_M / self.car_m) - self.max_cars
        require("approach_cars", self.approach_cars, self.entry_halves // 2 + 1, longest)

    @property
    def half_car_m(self) -> float:
        """The unit of the car and by-pass counters."""
        return self.car_m / 2

    @property
    def approach_halves(self) -> int:
        """The distance D, from marker SZM to where the shortest train's nose stops."""
        return 2 * self.approach_cars

    @property
    def entry_halves(self) -> int:
        """The distance from marker PEM to where the shortest train's nose stops."""
        return self.max_cars + self.min_cars

    @property
    def approach_m(self) -> float:
        """How far marker SZM lies before the centre of the platform."""
        return (self.approach_halves - self.min_cars) * self.half_car_m

    @property
    def entry_m(self) -> float:
        """How far marker PEM, at the platform's end, lies before its centre."""
        return self.max_cars * self.half_car_m
