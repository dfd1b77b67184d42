"""The outputs to the motor and the brake (figures 6 to 9)."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.arithmetic import clamped
from ..lib.orders import COAST, LINE
from .vehicle import VehicleRates


class TrainLine(wiring.Component):
    """Chooses who drives, and gives the order in continuous and in stepped form.

    ``line`` (139) is ``manual_line`` under the manual switch MHS, else ``automatic_line`` while
    ``running`` (contact AER2), else 0. ``steps`` are relays 154 to 157: brake off, then switching,
    series and parallel, each the nearest third of full power. They pick up in that order, so
    either output at 0 is full brake. Latency: one clock.
    """

    automatic_line: Signal
    running: Signal
    manual: Signal
    manual_line: Signal
    line: Signal
    steps: Signal

    def __init__(self, *, vehicle: VehicleRates) -> None:
        self._full_power = vehicle.full_power
        super().__init__(
            {
                "automatic_line": In(LINE),
                "running": In(1),
                "manual": In(1),
                "manual_line": In(LINE),
                "line": Out(LINE),
                "steps": Out(4),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        chosen = Mux(self.manual, self.manual_line, Mux(self.running, self.automatic_line, 0))
        power = self._full_power - COAST
        levels = [COAST, *(COAST + 1 + power * sixths // 6 for sixths in (1, 3, 5))]
        m.d.sync += self.line.eq(clamped(chosen, self._full_power))
        m.d.sync += self.steps.eq(Cat(*(chosen >= level for level in levels)))
        return m
