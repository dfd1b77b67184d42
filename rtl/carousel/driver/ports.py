"""What protection tells a driver, and what the driver answers."""

from amaranth import Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..scale import MOST_BEHIND, ONE_BITS, Scale


class DriverPorts(wiring.Component):
    """Speeds, distances and forces are in the units of ``Scale``."""

    #: Strobes: the time base, a wheel pulse of new ground, and a quarter of a pulse either way.
    beat: Signal
    pulse: Signal
    forward: Signal
    backward: Signal
    #: The quarters of a pulse that the vehicle has rolled back.
    behind: Signal
    #: The speed that protection supervises, and the wheel's own at its learnt ``size``.
    speed: Signal
    wheel_speed: Signal
    counts: Signal
    size: Signal
    sliding: Signal
    in_doubt: Signal
    #: The way to the target, and how much of it the descents take from a braking run.
    distance: Signal
    fall: Signal
    #: The share of the braking rate that the descent under the vehicle takes.
    descent: Signal
    #: The speed to hold under the limits, and the effort that cancels slope and resistance.
    hold: Signal
    bias: Signal
    #: Protection does not order the brake; nor does it cut the motor.
    may_move: Signal
    may_power: Signal
    #: The effort that reached the drive.
    given: Signal
    effort: Signal
    #: These only choose the `cause` that is shown.
    weak_brake: Signal
    rolled_back: Signal

    def __init__(self, scale: Scale) -> None:
        flags = ("beat", "pulse", "forward", "backward", "sliding", "in_doubt")
        super().__init__(
            dict.fromkeys((*flags, "may_move", "may_power"), In(1))
            | dict.fromkeys(("speed", "wheel_speed", "hold"), In(scale.speed))
            | dict.fromkeys(("distance", "fall"), In(scale.distance))
            | {"behind": In(range(MOST_BEHIND + 1)), "descent": In(ONE_BITS + 1)}
            | {"counts": In(scale.counts), "size": In(scale.size), "bias": In(scale.bias)}
            | {"given": In(8), "effort": Out(8), "weak_brake": Out(1), "rolled_back": Out(1)}
        )
