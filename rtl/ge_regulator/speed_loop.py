"""The speed loop (figure 3)."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.arithmetic import clamped, scaled
from ..lib.orders import COAST, LINE, STEPS
from ..lib.quantities import SPEED
from .vehicle import VehicleRates


class SpeedLoop(wiring.Component):
    """A proportional loop with feed-forward (figure 3, comparator 90 and modifier 97).

    It asks for the acceleration ``open_loop + (reference − speed) / settle_s``. ``open_loop`` is
    the feed-forward term, in steps of the train line: the effort that follows the reference in
    nominal conditions. The feedback term supplies only the remainder. A reference of 0 orders the
    full brake. Latency: two clocks.
    """

    reference_mmps: Signal
    open_loop: Signal
    speed_mmps: Signal
    line: Signal

    def __init__(self, *, vehicle: VehicleRates) -> None:
        self._vehicle = vehicle
        super().__init__(
            {
                "reference_mmps": In(SPEED),
                "open_loop": In(STEPS),
                "speed_mmps": In(SPEED),
                "line": Out(LINE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        vehicle = self._vehicle
        steps_per_mmps = COAST / (1000 * vehicle.braking_mps2 * vehicle.settle_s)
        half_steps = scaled(self.reference_mmps - self.speed_mmps, 2 * steps_per_mmps)
        effort = COAST + self.open_loop + (half_steps + 1).shift_right(1)
        demand = Signal(effort.shape())
        m.d.sync += demand.eq(Mux(self.reference_mmps == 0, 0, effort))
        m.d.sync += self.line.eq(clamped(demand, vehicle.full_power))
        return m
