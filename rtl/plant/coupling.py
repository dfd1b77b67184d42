"""The one place where a controller meets its plant."""

from typing import Protocol

from amaranth import Module, Signal, Value
from amaranth.lib import data

from .plant import Plant
from .player import PulsePlayer


class DoorPorts(Protocol):
    """What every system's on-board logic has, beside its own pick-ups."""

    doors_open: Signal
    doors_closed: Signal


class Car(Protocol):
    """The ports of the module that holds both."""

    slot: Signal
    pace: data.View
    faults: data.View
    probes: data.View


def couple(
    m: Module, car: Car, controller: DoorPorts, plant: Plant | PulsePlayer, *, effort: Value
) -> None:
    """Adds ``plant`` to ``m``, gives it the orders and its faults, and fills in its probes."""
    probes, faults = car.probes, car.faults
    m.submodules.plant = plant
    m.d.comb += [
        controller.doors_closed.eq(
            (plant.doors_closed | faults.contact_closed) & ~faults.contact_open
        ),
        probes.doors_open.eq(~plant.doors_closed),
        probes.doors_ordered.eq(controller.doors_open),
        probes.effort.eq(effort),
    ]
    if isinstance(plant, Plant):
        m.d.comb += [
            plant.slot.eq(car.slot),
            plant.pace.eq(car.pace),
            plant.effort.eq(effort),
            plant.open_doors.eq(controller.doors_open),
            plant.faults.eq(faults),
            probes.travel.eq(plant.travel),
            probes.fraction.eq(plant.motion.fraction[-len(probes.fraction) :]),
            probes.speed.eq(plant.motion.speed),
        ]
