"""General Signal's centred stop for trains of any length, US serial 691,741."""

from collections.abc import Callable

from amaranth.lib import wiring

from .stop import CentredStop
from .wayside import PlatformWayside

CORES: dict[str, Callable[[int], wiring.Component]] = {
    "centred_stop": lambda clock_hz: CentredStop(clock_hz=clock_hz),
    "centred_stop_wayside": lambda clock_hz: PlatformWayside(clock_hz=clock_hz),
}
