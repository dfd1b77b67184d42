"""Which hardware runs a line."""

from dataclasses import replace

from ...line.errors import InputError
from ...line.model import Line
from ...line.plan import make_plan
from ...line.signalled.coded import plan_block
from ...line.signalled.meander import plan_meander
from .block import BlockDesign, CentredDesign
from .carousel import CarouselDesign
from .design import Design
from .meander import MeanderDesign
from .signalled.design import SignalledDesign

SYSTEMS = ("carousel", "block", "meander")


def choose_design(
    line: Line,
    system: str = "carousel",
    *,
    profile: str = "guarded",
    engine: str = "native",
    three_way: bool = False,
    brake_gain: float = 1.0,
) -> Design:
    """Plans ``line`` for a system. Raises ``InputError`` for anything that the system lacks."""
    if system not in SYSTEMS:
        raise InputError(f"--system: {system!r} is unknown: use {', '.join(SYSTEMS)}")
    if system == "carousel":
        return CarouselDesign(make_plan(line, profile), three_way=three_way, brake_gain=brake_gain)
    for lacking, option, cause in (
        (profile != "guarded", f"--profile {profile}", "has no guards to leave out"),
        (engine != "native", f"--engine {engine}", "has its rails only in the native plant"),
        (three_way, "--drive three-way", "needs a continuous effort to stop"),
    ):
        if lacking:
            raise InputError(f"{option}: --system {system} {cause}. Leave out one of the two")
    if system == "meander":
        return MeanderDesign(plan_meander(line), brake_gain=brake_gain)
    stopping = BlockDesign if line.vehicle.cars is None else CentredDesign
    return stopping(plan_block(line), brake_gain=brake_gain)


def fullest_design(line: Line, system: str) -> Design:
    """Returns the largest fleet that a system runs on ``line``, whatever its file asks for."""

    def serving(vehicles: int | None = None, headway_s: float | None = None) -> Design:
        asked = replace(line.service, vehicles=vehicles, headway_s=headway_s)
        return choose_design(replace(line, service=asked), system)

    lone = serving(vehicles=1)
    if isinstance(lone, SignalledDesign):
        return serving(vehicles=lone.signalling.capacity)
    assert isinstance(lone, CarouselDesign)
    return serving(headway_s=lone.plan.min_headway_s)
