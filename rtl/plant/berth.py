"""A vehicle's place in the depot, beside the terminal's platform."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed


class Berth(wiring.Component):
    """Takes a vehicle off the line while it asks, and puts it back only if ``unlocked``."""

    starts_here: Signal
    to_depot: Signal
    unlocked: Signal
    occupied: Signal

    def __init__(self) -> None:
        inputs = ("starts_here", "to_depot", "unlocked")
        super().__init__(dict.fromkeys(inputs, In(1)) | {"occupied": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arrives = self.to_depot | (self.starts_here & ~delayed(m, Const(1)))
        m.d.sync += self.occupied.eq(arrives | (self.occupied & ~self.unlocked))
        return m
