"""General Electric's automatic regulator, ES 320633."""

from collections.abc import Callable

from amaranth.lib import wiring

from .regulator import Regulator
from .tones import ToneReceiver

CORES: dict[str, Callable[[int], wiring.Component]] = {
    "ge_regulator": lambda clock_hz: Regulator(clock_hz=clock_hz),
    "ge_tone_receiver": lambda clock_hz: ToneReceiver(clock_hz=clock_hz),
}
