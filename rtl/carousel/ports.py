"""The pins of the on-board controller, which both profiles drive."""

from amaranth import Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.plan import Plan
from ..lib.orders import Cause
from ..lib.tables import counting
from .alarm import MARGIN_BITS

#: The inputs that a vehicle needs only for passengers, works and a depot.
VEHICLE_SERVICE_INPUTS = (
    *("passenger_alarm", "works_count", "in_depot"),
    *("dispatch", "dispatch_parity", "leave", "headway"),
)


class VehiclePorts(wiring.Component):
    """docs/reference/verilog.md describes them. Their order is fixed, so a new one goes last."""

    slot: Signal
    carrier: Signal
    mark: Signal
    wheel: Signal
    doors_closed: Signal
    reply: Signal
    motor: Signal
    brake_release: Signal
    doors_open: Signal
    effort: Signal
    extra_margin: Signal
    await_placing: Signal
    place: Signal
    place_mark: Signal
    place_time: Signal
    place_parity: Signal
    cause: Signal
    position: Signal
    ghost_mark: Signal
    ghost_time: Signal
    ghost_parity: Signal
    wheel_b: Signal
    quadrature: Signal
    passenger_alarm: Signal
    works_count: Signal
    in_depot: Signal
    dispatch: Signal
    dispatch_parity: Signal
    leave: Signal
    headway: Signal
    to_depot: Signal
    permit: Signal

    def __init__(self, plan: Plan) -> None:
        mark, time = counting(len(plan.marks)), counting(plan.timetable.lap_ticks)
        super().__init__(
            {
                "slot": In(counting(plan.vehicles)),
                "carrier": In(1),
                "mark": In(1),
                "wheel": In(1),
                "doors_closed": In(1),
                "reply": Out(1),
                "motor": Out(1),
                "brake_release": Out(1),
                "doors_open": Out(1),
                "effort": Out(8),
                "extra_margin": In(MARGIN_BITS),
                "await_placing": In(1),
                "place": In(1),
                "place_mark": In(mark),
                "place_time": In(time),
                "place_parity": In(1),
                "cause": Out(Shape.cast(Cause)),
                "position": Out(mark),
                "ghost_mark": Out(mark),
                "ghost_time": Out(time),
                "ghost_parity": Out(1),
                "wheel_b": In(1),
                "quadrature": In(1),
                "passenger_alarm": In(1),
                "works_count": In(2),
                "in_depot": In(1),
                "dispatch": In(1),
                "dispatch_parity": In(1),
                "leave": In(1),
                "headway": In(counting(plan.timetable.lap_ticks + 1)),
                "to_depot": Out(1),
                "permit": Out(1),
            }
        )
