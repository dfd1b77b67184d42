"""The on-board controller."""

from amaranth import Module

from ...line.plan import Plan
from ..lib.strobes import rose, synchronised
from ..lib.tables import Provider, Rom
from .blocks import Blocks
from .guarded import DriverMaker, GuardedWiring, check_driver
from .patent import PatentWiring
from .ports import VehiclePorts
from .timing import Timing
from .transceiver import Transceiver


class Vehicle(VehiclePorts):
    """One vehicle's controller, the same for every slot.

    Every input may be asynchronous. The orders and ``reply`` come straight from registers, and 0
    is their safe state. A ``transceiver`` that is given takes the place of figure 4's, and
    under `guarded` a ``driver`` that of the shipped one. ``route`` provides the rows of the marks.
    """

    def __init__(
        self,
        plan: Plan,
        timing: Timing,
        *,
        transceiver: Transceiver | None = None,
        driver: DriverMaker | None = None,
        route: Provider = Rom,
    ) -> None:
        check_driver(plan, driver)
        self.blocks = Blocks(plan, timing, transceiver, route)
        self.wiring = (
            GuardedWiring(self.blocks, driver)
            if plan.driving.guarded
            else PatentWiring(self.blocks)
        )
        super().__init__(plan)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        blocks = self.blocks
        blocks.wire(m)
        m.d.comb += [
            blocks.slot.eq(synchronised(m, self.slot)),
            blocks.mark_level.eq(synchronised(m, self.mark)),
            blocks.wheel_level.eq(synchronised(m, self.wheel)),
            blocks.mark.eq(rose(m, blocks.mark_level)),
            blocks.pulse.eq(rose(m, blocks.wheel_level)),
            blocks.doors_closed.eq(synchronised(m, self.doors_closed)),
            blocks.transceiver.carrier.eq(self.carrier),
            blocks.passenger_alarm.eq(synchronised(m, self.passenger_alarm)),
            *(
                getattr(blocks.depot, name).eq(synchronised(m, getattr(self, name)))
                for name in ("in_depot", "dispatch", "leave", "headway")
            ),
            self.to_depot.eq(blocks.depot.to_depot),
            self.reply.eq(blocks.transceiver.reply),
            self.position.eq(blocks.position.count),
            self.ghost_mark.eq(blocks.ghost.mark),
            self.ghost_time.eq(blocks.ghost.time),
            self.ghost_parity.eq(blocks.transceiver.parity),
        ]
        m.d.sync += self.doors_open.eq(blocks.stops.doors_open)
        self.wiring.wire(m, self, synchronised(m, self.extra_margin))
        return m
