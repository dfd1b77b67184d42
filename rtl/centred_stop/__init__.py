"""General Signal's centred stop for trains of any length, US serial 691,741."""

from amaranth.lib import wiring

from .stop import CentredStop
from .wayside import PlatformWayside

CORES: dict[str, type[wiring.Component]] = {
    "centred_stop": CentredStop,
    "centred_stop_wayside": PlatformWayside,
}
