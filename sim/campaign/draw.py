"""Drawing the conditions, the faults and the events of one run."""

import math
import random
from dataclasses import replace

import numpy as np

from ...line.carousel.driving import UNMEASURED_BRAKE
from ...line.conditions import CONDITIONS, SLIPPING_GRIP
from ...line.track import GRAVITY_MPS2
from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import Design
from ..faults.deviations import Deviations, draw_fleet
from ..faults.kinds import KINDS, Fault
from ..operation.events import Event
from ..operation.operator import Operation

DRAWN = tuple(name for name, kind in KINDS.items() if not kind.undrawn)
#: A `brake` that fades without warning keeps this much of its rated force, and needs no emergency
#: stop. `brake-cap` and `load` draw the greater losses.
SUDDEN_BRAKE = 0.9
#: A wheel that turns less than this may be taken for a dead one.
LOCKED_PERCENT = 90


def is_passing(fault: Fault) -> bool:
    """Whether the line should run again unaided."""
    kind = KINDS[fault.kind]
    if not kind.heals or (fault.kind == "slide" and fault.size > LOCKED_PERCENT):
        return False
    return kind.instant or fault.for_s is not None


def _logarithmic(rng: random.Random, low: float, high: float) -> float:
    return round(low * (high / low) ** rng.random(), 3)


def _place_m(design: Design, position_m: float) -> float:
    """Rounds a position to the centimetre, within the lap."""
    return round(position_m % design.line.length_m, 2) % design.line.length_m


def _struck(rng: random.Random, design: Design, name: str) -> Fault:
    """Half of a vehicle's faults strike within 30 m of a station, where margins are thinnest."""
    line, at_s = design.line, round(rng.uniform(0, min(design.headway_s, 200)), 3)
    kind, anywhere = KINDS[name], rng.random() < 0.5
    near_m = rng.choice(line.stations).position_m + rng.choice([2, 30]) * rng.uniform(-1, 1)
    if kind.is_defect:
        place_m = rng.uniform(0, line.length_m) if anywhere else near_m
        return Fault(kind=name, at_m=_place_m(design, place_m))
    if kind.line_wide:
        return Fault(kind=name, at_s=at_s)
    if anywhere:
        return Fault(kind=name, vehicle=rng.randint(1, design.vehicles), at_s=at_s)
    at_m = _place_m(design, near_m)
    next_there = np.argmin((at_m - design.starts_m) % line.length_m)
    return Fault(kind=name, vehicle=int(next_there) + 1, at_m=at_m)


def _sized(rng: random.Random, design: CarouselDesign, fault: Fault, own: Deviations) -> Fault:
    """Gives a fault its size, from the whole of its range, and its duration."""
    if KINDS[fault.kind].is_defect:
        return fault
    kind = KINDS[fault.kind]
    keys: dict[str, float] = {}
    if kind.size and kind.size.key == "count":
        keys["count"] = round(_logarithmic(rng, *kind.size.drawn))
    elif kind.size and kind.size.key == "bit":
        keys["bit"] = rng.randint(*map(int, kind.size.drawn))
    elif kind.size:
        keys[kind.size.key] = round(rng.uniform(*kind.size.drawn), 1)
    # One fault in five never ends.
    if fault.kind == "spike" or (kind.timed and not kind.instant and rng.random() >= 0.2):
        keys["for_s"] = _logarithmic(rng, *kind.drawn_s)
    fault = replace(fault, **keys)  # type: ignore[arg-type]
    if fault.kind == "marks":
        return replace(fault, at_s=None)
    if fault.kind == "contact-closed" and fault.at_m is None:
        # Nothing can notice a contact that sticks while the doors close, so it sticks in motion.
        return replace(
            fault, at_s=None, at_m=_place_m(design, rng.uniform(0, design.line.length_m))
        )
    if fault.kind in ("adhesion", "lock"):
        # The rail is never worse than the line file guarantees.
        grip = SLIPPING_GRIP if fault.kind == "lock" else 1
        least = math.ceil(1000 * design.plan.driving.emergency.rate_mps2 / GRAVITY_MPS2 / grip) / 10
        return replace(fault, percent=max(fault.size, least))
    if fault.kind != "brake":
        return fault
    sudden = rng.random() < 0.5
    percent = 100 * rng.random() * (1 - (SUDDEN_BRAKE if sudden else UNMEASURED_BRAKE) / own.brake)
    fault = replace(fault, percent=round(max(percent, 0), 1))
    return fault if sudden else replace(fault, at_s=None, at_m=None)


def _second(rng: random.Random, design: Design, first: Fault) -> Fault:
    """A third of second faults join the first, and a third hold up the vehicle ahead of it."""
    names = [name for name in DRAWN if name != "brake" or first.kind != "brake"]
    fault, choice = _struck(rng, design, rng.choice(names)), rng.randrange(3)
    if first.vehicle is None or choice == 0:
        return fault
    if choice == 1:
        ahead = (first.vehicle - 2) % design.vehicles + 1
        at_s = round(rng.uniform(0, 1) * (first.at_s or 20), 3)
        return Fault(kind=rng.choice(["stall", "door"]), vehicle=ahead, at_s=at_s)
    if fault.vehicle is None:
        return fault
    if first.at_m is None:
        at_s = round((first.at_s or 0) + _logarithmic(rng, 0.05, 20), 3)
        return replace(fault, vehicle=first.vehicle, at_s=at_s, at_m=None)
    at_m = _place_m(design, first.at_m + _logarithmic(rng, 0.05, 50))
    return replace(fault, vehicle=first.vehicle, at_s=None, at_m=at_m)


def draw_run(
    rng: random.Random, design: CarouselDesign, *, faults: int
) -> tuple[str, int, list[Fault]]:
    """Returns the name of a run's conditions, their seed, and one or two faults."""
    conditions, seed = rng.choice(list(CONDITIONS)), rng.randrange(1_000_000)
    fleet = draw_fleet(conditions, seed, design.vehicles)

    def sized(fault: Fault) -> Fault:
        return _sized(rng, design, fault, fleet[(fault.vehicle or 1) - 1])

    first = sized(_struck(rng, design, rng.choice(DRAWN)))
    return (
        conditions,
        seed,
        [first, *(sized(_second(rng, design, first)) for _ in range(faults - 1))],
    )


def draw_operation(rng: random.Random, design: Design) -> Operation:
    """Half of the runs have an event or start from the terminal. A quarter have door holds."""
    door_hold_s = rng.choice([0, 0, 0, round(rng.uniform(0, 8), 1)])
    kind = rng.choice(["join", "leave", "hold", "passenger-alarm", "terminal", *[""] * 5])
    # It is the first vehicles that come to the terminal while the faults are fresh.
    vehicle = min(rng.randint(1, 3), design.vehicles)
    at_s, for_s = round(rng.uniform(0, min(design.headway_s, 200)), 3), _logarithmic(rng, 0.01, 100)
    events = {
        "join": [Event(kind="join", vehicle=vehicle, at_s=at_s / 2)],
        "leave": [
            Event(kind="leave", vehicle=vehicle, at_s=0),
            Event(kind="join", vehicle=vehicle, at_s=round(vehicle * design.headway_s + for_s, 3)),
        ],
        "hold": [Event(kind="hold", at_s=at_s, for_s=for_s)],
        "passenger-alarm": [Event(kind=kind, vehicle=vehicle, at_s=at_s, for_s=for_s)],
    }.get(kind, [])
    if kind != "terminal":
        return Operation(events=events, door_hold_s=door_hold_s)
    fleet = rng.choice([None, rng.randint(1, design.vehicles)])
    return Operation(start="terminal", vehicles=fleet, door_hold_s=door_hold_s)
