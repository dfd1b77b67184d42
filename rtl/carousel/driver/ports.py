"""What a driver is told, and what it answers. The shipped driver has no other access."""

from amaranth import Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

#: A wheel pulse is 2 cm and a count of the tachometer 8 cm/s, so each unit is a shift away.
DISTANCE_SHIFT, SPEED_SHIFT = 1, 3
PORTS = {
    **dict.fromkeys(("beat", "station", "held", "unsure"), In(1)),
    **dict.fromkeys(("speed_cm_s", "safe_speed_cm_s", "limit_cm_s"), In(16)),
    **dict.fromkeys(("distance_cm", "room_cm"), In(24)),
    "gradient": In(signed(8)),
    "rollback_cm": In(8),
    "effort": Out(8),
    "weak_brake": Out(1),
}


class DriverPorts(wiring.Component):
    """driver.md describes each port. Their widths are the same on every line."""

    beat: Signal
    speed_cm_s: Signal
    limit_cm_s: Signal
    distance_cm: Signal
    station: Signal
    gradient: Signal
    safe_speed_cm_s: Signal
    room_cm: Signal
    rollback_cm: Signal
    held: Signal
    unsure: Signal
    effort: Signal
    weak_brake: Signal

    def __init__(self) -> None:
        super().__init__(PORTS)
