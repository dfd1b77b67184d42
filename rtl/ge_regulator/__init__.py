"""General Electric's automatic regulator, ES 320633."""

from amaranth.lib import wiring

from .regulator import Regulator
from .tones import ToneReceiver

CORES: dict[str, type[wiring.Component]] = {
    "ge_regulator": Regulator,
    "ge_tone_receiver": ToneReceiver,
}
