"""The `guarded` profile: a driver asks for an effort, and protection decides what is given."""

from collections.abc import Callable

from amaranth import Module, Value

from ..lib.arithmetic import lesser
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
        self._blocks = blocks
        scale = Scale(blocks.plan, blocks.timing)
        self.protection = Protection(blocks, scale)
        self.driver = (driver or ShippedDriver)(scale)

    def wire(self, m: Module, pins: VehiclePorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        m.submodules.driver = self.driver
        self.protection.wire(m, pins, self.driver, extra_margin)
        self._inform(m, pins)

    def _inform(self, m: Module, pins: VehiclePorts) -> None:
        driver, protection, gates = self.driver, self.protection, self._blocks.gates
        odometer, decoder = protection.odometer, protection.odometer.decoder
        m.d.comb += [
            driver.beat.eq(self._blocks.beat),
            driver.pulse.eq(decoder.pulse),
            driver.forward.eq(decoder.forward),
            driver.backward.eq(decoder.backward),
            driver.behind.eq(decoder.behind),
            driver.speed.eq(odometer.speeds.speed),
            driver.wheel_speed.eq(odometer.speeds.wheel),
            driver.counts.eq(odometer.tachometer.speed),
            driver.size.eq(odometer.calibration.size),
            driver.sliding.eq(odometer.sliding),
            driver.in_doubt.eq(odometer.interval.in_doubt),
            driver.distance.eq(protection.room.distance),
            driver.fall.eq(protection.room.fall),
            driver.descent.eq(protection.room.descent),
            driver.hold.eq(lesser(protection.route.hold, protection.works.hold)),
            driver.bias.eq(protection.route.bias),
            driver.may_move.eq(~gates.brake),
            driver.may_power.eq(gates.motor),
            driver.given.eq(pins.effort),
        ]
