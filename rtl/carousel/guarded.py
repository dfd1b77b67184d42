"""The `guarded` profile: a driver asks for an effort, and protection decides what is given."""

from collections.abc import Callable

from amaranth import Module, Value

from ...line.errors import InputError
from ...line.plan import Plan
from ..lib.arithmetic import lesser
from .blocks import Blocks
from .driver.ports import DISTANCE_SHIFT, SPEED_SHIFT, DriverPorts
from .driver.shipped import ShippedDriver
from .ports import VehiclePorts
from .protection.wiring import Protection
from .scale import Scale

#: Makes the driver of one line.
DriverMaker = Callable[[Scale], DriverPorts]


def check_driver(plan: Plan, driver: DriverMaker | None) -> None:
    """Raises ``InputError`` if there is a driver, and no protection to put it behind."""
    if driver and not plan.driving.guarded:
        raise InputError("--driver: the profile patent has no driver to replace. Use guarded")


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

    def interventions(self) -> tuple[Value, Value]:
        """Returns whether protection cuts the power asked for, and whether it brakes for speed."""
        curves, braked = self.protection.curves, self._blocks.gates.brake
        return (self.driver.effort > curves.most) & ~braked, curves.brake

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
