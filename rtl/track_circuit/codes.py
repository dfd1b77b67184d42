"""What travels in the rails: six tones, and the carriers that they key."""

from amaranth.lib import enum

from ..lib.filters import Sampling

#: The carrier that trains listen to (figure 2).
SPEED_CARRIER_HZ = 990
#: F1 to F4 (figure 12). The patent says only "of the order of 2 kHz".
OCCUPANCY_CARRIERS_HZ = (1560, 1860, 2160, 2460)
#: The lowest sample rate, and so the lowest clock, that carries them.
SAMPLE_HZ = 8000


class SpeedCode(enum.IntEnum, shape=3):
    """The speed allowed in a block. The two unused values count as ``STOP``."""

    STOP = 0
    MPH_15 = 1
    MPH_25 = 2
    MPH_35 = 3
    MPH_50 = 4
    MPH_70 = 5

    @property
    def tone_hz(self) -> float:
        """The rate at which the carriers are keyed."""
        return (5.0, 6.6, 8.6, 10.8, 13.6, 16.8)[self]

    @property
    def speed_mps(self) -> float:
        """The speed that the tone stands for."""
        return (0, 15, 25, 35, 50, 70)[self] * 0.44704


def rail_sampling(clock_hz: int, sample_hz: int) -> Sampling:
    """Returns the rate at which the rails are read and fed, or raises ``InputError``."""
    return Sampling.choose(clock_hz, sample_hz, lowest_hz=SAMPLE_HZ)
