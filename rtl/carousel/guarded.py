"""The `guarded` profile: a driver asks for an effort, and protection decides what is given."""

from collections.abc import Callable

from amaranth import Module, Value

from .blocks import Blocks
from .driver.ports import DriverPorts
from .driver.shipped import ShippedDriver
from .ports import VehiclePorts
from .protection.wiring import Protection
from .scale import Scale

#: Makes the driver of one line.
DriverMaker = Callable[[Scale], DriverPorts]


class GuardedWiring:
    """Joins the two units. Of the driver's outputs, only `effort` can affect an order."""

    def __init__(self, blocks: Blocks, driver: DriverMaker | None = None) -> None:
        scale = Scale(blocks.plan, blocks.timing)
        self.protection = Protection(blocks, scale)
        self.driver = (driver or ShippedDriver)(scale)

    def wire(self, m: Module, pins: VehiclePorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        m.submodules.driver = self.driver
        self.protection.wire(m, pins, self.driver, extra_margin)
