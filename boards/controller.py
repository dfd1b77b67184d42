"""The vehicle's controller as a board installs it."""

from collections.abc import Collection
from dataclasses import dataclass

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..line.plan import Plan
from ..rtl.carousel.guarded import DriverMaker
from ..rtl.carousel.start import Starter
from ..rtl.carousel.timing import Timing
from ..rtl.carousel.transceiver import Transceiver
from ..rtl.carousel.vehicle import Vehicle
from ..rtl.lib.orders import Cause
from ..rtl.lib.strobes import lasted
from ..rtl.lib.tables import Provider, Rom, counting, read

#: The controller's inputs that every board has, and those that each option adds.
SENSORS = ("carrier", "mark", "wheel", "doors_closed")
QUADRATURE = ("wheel_b",)
DEPOT = ("in_depot", "dispatch", "dispatch_parity", "passenger_alarm", "leave")
#: The outputs that the transceiver does not give. 0 is the safe level of each.
ORDERS = ("motor", "brake_release", "permit", "doors_open", "to_depot")


@dataclass(frozen=True)
class Installation:
    """One line's vehicle, with the ``inputs`` that are wired. The others are tied low."""

    plan: Plan
    inputs: Collection[str] = SENSORS
    driver: DriverMaker | None = None


class ControllerPorts(wiring.Component):
    """Those of a ``Vehicle`` that reach a board's pins. ``place`` puts it at its slot's start."""

    slot: Signal
    place: Signal
    carrier: Signal
    mark: Signal
    wheel: Signal
    doors_closed: Signal
    wheel_b: Signal
    in_depot: Signal
    dispatch: Signal
    dispatch_parity: Signal
    passenger_alarm: Signal
    leave: Signal
    motor: Signal
    brake_release: Signal
    permit: Signal
    doors_open: Signal
    to_depot: Signal
    cause: Signal
    reply: Signal
    ghost_parity: Signal

    def __init__(self, plan: Plan) -> None:
        super().__init__(
            {"slot": In(counting(plan.vehicles))}
            | dict.fromkeys(("place", *SENSORS, *QUADRATURE, *DEPOT), In(1))
            | dict.fromkeys((*ORDERS, "reply", "ghost_parity"), Out(1))
            | {"cause": Out(max(Cause).bit_length())}
        )


class Controller(ControllerPorts):
    """The plain RTL. It comes out of every reset braked, and waits to be placed."""

    def __init__(
        self,
        installation: Installation,
        timing: Timing,
        *,
        transceiver: Transceiver | None = None,
        route: Provider = Rom,
    ) -> None:
        self._installation, plan = installation, installation.plan
        self._vehicle = Vehicle(
            plan, timing, transceiver=transceiver, driver=installation.driver, route=route
        )
        super().__init__(plan)

    def elaborate(self, platform: object) -> Module:
        m, plan, wired = Module(), self._installation.plan, self._installation.inputs
        m.submodules.vehicle = vehicle = self._vehicle
        slots = range(plan.vehicles)
        start = read(
            m,
            self.slot,
            clocked=True,
            mark=map(plan.start_mark, slots),
            time=map(plan.timetable.start_ticks, slots),
            works=plan.works_counts,
        )
        outputs = (name for name, at in self.signature.members.items() if at.flow is Out)
        m.d.comb += [
            *(getattr(vehicle, name).eq(getattr(self, name)) for name in ("slot", *wired)),
            *(getattr(self, name).eq(getattr(vehicle, name)) for name in outputs),
            vehicle.quadrature.eq("wheel_b" in wired),
            vehicle.await_placing.eq(1),
            vehicle.place.eq(lasted(m, self.place, Starter.READY_CLOCKS)),
            vehicle.place_mark.eq(start.mark),
            vehicle.place_time.eq(start.time),
            # A post that has just started tries both parities. The vehicles need only agree.
            vehicle.place_parity.eq(0),
            vehicle.works_count.eq(Mux(vehicle.in_depot, plan.works_counts[0], start.works)),
        ]
        return m
