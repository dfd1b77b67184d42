"""What the proofs assume of a vehicle's restarts, and of its stays in the depot."""

from amaranth import Value

from ...rtl.carousel.start import Starter
from .harness import Device, Harness, implies

#: The states of the placer, in the order in which it names them.
STARTING, LOST, PLACED, SEEKING_MARK, SEEKING_TIME = range(5)


def restarts(h: Harness, vehicle: Device, slot: Value, reset: Value) -> Value:
    """Allows any reset that shows as one. Returns whether the vehicle will place itself.

    Its `await_placing` must be a constant.
    """
    state, age = vehicle["placer.fsm_state"], vehicle["starter.age"]
    presumes = ~vehicle["await_placing"] & ~vehicle["placer.has_run"]
    h.assume(
        "restart",
        "The vehicle may be reset in any clock, if `await_placing` is high or it has had a tick.",
        implies(reset, ~presumes),
    )
    h.helper("placer", state <= SEEKING_TIME, age <= Starter.READY_CLOCKS)
    h.helper("starting", state == STARTING, when=age < Starter.READY_CLOCKS)
    synchronised = age >= Starter.LOAD_CLOCKS - 1
    h.helper("slot", vehicle["own_slot"] == slot, when=synchronised)
    h.helper("awaits", ~vehicle["await_placing"], when=vehicle["placer.credible"] & synchronised)
    return presumes & (state == STARTING)


def seeking(vehicle: Device) -> Value:
    state = vehicle["placer.fsm_state"]
    return (state == SEEKING_MARK) | (state == SEEKING_TIME)


def stays_stabled(h: Harness, vehicle: Device, reset: Value) -> None:
    stabled = vehicle["depot.stabled"]
    h.assume(
        "stays",
        "A stay in the depot lasts two clocks or more.",
        implies(h.past(stabled & ~reset & ~h.past(stabled)), stabled),
    )
