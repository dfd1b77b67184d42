"""The vehicle and the post, with one channel or two."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar, cast

from amaranth.lib import wiring

from ...line.errors import InputError
from ...line.plan import Plan
from ..lib.channels import TwoChannels
from ..lib.orders import Cause
from ..lib.tables import Provider, Rom
from .guarded import DriverMaker
from .ports import VehiclePorts
from .post import Post
from .timing import Timing
from .vehicle import Vehicle

Unit = TypeVar("Unit", bound=wiring.Component)

#: Braked and silent, with the doors shut and no wish to be taken off the line.
VEHICLE_SAFE = {
    **dict.fromkeys(("motor", "brake_release", "effort", "doors_open", "reply", "to_depot"), 0),
    "permit": 0,
    "cause": Cause.CHANNELS_DISAGREE,
}
#: Silent, with every berth locked and every lamp lit.
POST_SAFE = {"carrier": 0, "tick": 0, "dispatch": 0, "alarm": 1, "lamps": -1}


def is_doubled(channels: int) -> bool:
    """Raises ``InputError`` unless there are one or two."""
    if channels not in (1, 2):
        raise InputError(f"--channels: it must be 1 or 2, not {channels!r}")
    return channels == 2


def _joined(
    make: Callable[[], Unit], channels: int, timing: Timing, safe: Mapping[str, int]
) -> Unit:
    if not is_doubled(channels):
        return make()
    return cast(Unit, TwoChannels([make(), make()], timing.clock_hz, safe))


def make_vehicle(
    plan: Plan,
    timing: Timing,
    channels: int,
    driver: DriverMaker | None = None,
    route: Provider = Rom,
) -> VehiclePorts:
    make = partial(Vehicle, plan, timing, driver=driver, route=route)
    return _joined(make, channels, timing, VEHICLE_SAFE)


def make_post(plan: Plan, timing: Timing, channels: int) -> Post:
    return _joined(partial(Post, timing, guarded=plan.driving.guarded), channels, timing, POST_SAFE)
