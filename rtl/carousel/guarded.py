"""The `guarded` profile: a driver asks for an effort, and protection decides what is given."""

from collections.abc import Callable

from amaranth import Module, Value

from ..lib.arithmetic import lesser
from .blocks import Blocks
from .driver.ports import DISTANCE_SHIFT, SPEED_SHIFT, DriverPorts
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
        self._inform(m)

    def _inform(self, m: Module) -> None:
        """Tells the driver what protection has measured, in plain units."""
        blocks, driver, protection = self._blocks, self.driver, self.protection
        odometer, ahead = protection.odometer, protection.room
        limit = lesser(protection.route.hold, protection.works.hold)
        m.d.sync += driver.held.eq(blocks.gates.brake)
        m.d.comb += [
            driver.beat.eq(blocks.beat),
            driver.speed_cm_s.eq(odometer.speeds.wheel << SPEED_SHIFT),
            driver.safe_speed_cm_s.eq(odometer.speeds.speed << SPEED_SHIFT),
            driver.limit_cm_s.eq(limit << SPEED_SHIFT),
            driver.distance_cm.eq(ahead.distance << DISTANCE_SHIFT),
            driver.room_cm.eq(ahead.room << DISTANCE_SHIFT),
            driver.station.eq(protection.next_stop.target == blocks.stops.stop),
            driver.gradient.eq(protection.route.bias),
            # The decoder counts quarters of a wheel pulse, which are 5 mm.
            driver.rollback_cm.eq(odometer.decoder.behind >> 1),
            driver.unsure.eq(odometer.sliding | odometer.interval.in_doubt),
        ]
