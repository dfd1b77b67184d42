"""The rules on one vehicle's outputs. They hold for any values on its inputs."""

from amaranth import Value

from ...line.plan import Plan
from ...rtl.carousel.protection.interval import MOST_OVERDUE, SURPLUS_MARKS
from ...rtl.lib.orders import COAST
from .deadlines import Deadlines
from .harness import Device, Harness, ahead
from .subject import Subject

ANY_INPUTS = "Nothing: every input, the reset too, may take any value in any clock."
ANY_DRIVER = "Nothing of the driver: it may ask for any effort in any clock."


def braked(vehicle: Device) -> Value:
    return ~vehicle["brake_release"] & ~vehicle["motor"] & (vehicle["effort"] == 0)


def lead_marks(plan: Plan, vehicle: Device, target: Value) -> tuple[Value, Value]:
    """Returns N − n round the lap, and whether it is a true lead and no overshoot."""
    marks = len(plan.marks)
    lead = ahead(target, vehicle["position"], marks)
    return lead, (lead != 0) & (lead <= plan.timetable.most_lead)


def _interlocks(h: Harness, vehicle: Device, reset: Value, prefix: str = "") -> None:
    powered = vehicle["effort"] > COAST
    h.rule(
        f"{prefix}motor-or-brake",
        "The motor is never on while the brake is applied.",
        when=vehicle["motor"],
        then=vehicle["brake_release"],
    )
    h.rule(
        f"{prefix}doors",
        "While the doors are ordered open, and three clocks after their contact opens, "
        "the brake is full on and the motor off.",
        when=vehicle["doors_open"] | h.past(~vehicle["doors_closed"], 3),
        then=braked(vehicle),
        cover=vehicle["doors_open"] & h.past(~reset),
    )
    h.rule(
        f"{prefix}reset",
        "One clock into a reset the vehicle is braked and silent, with its doors shut.",
        when=h.past(reset),
        then=braked(vehicle) & ~vehicle["reply"] & ~vehicle["doors_open"],
        cover=h.past(powered),
    )


def counts_in_range(h: Harness, plan: Plan, vehicle: Device) -> None:
    counts = ("position", "ghost_mark", "latch.kept")
    h.helper("marks", *(vehicle[count] < len(plan.marks) for count in counts))
    if plan.driving.guarded:
        wide, narrow, overdue = (vehicle[f"interval.{n}"] for n in ("ahead", "behind", "overdue"))
        h.helper("widths", wide <= MOST_OVERDUE + 1, narrow <= SURPLUS_MARKS)
        h.helper("overdue", overdue <= MOST_OVERDUE, overdue <= wide)
        in_doubt, excused = vehicle["interval.in_doubt"], vehicle["interval.excused"]
        h.helper("sure", wide + narrow <= excused, when=~in_doubt)


def patent_orders(plan: Plan, subject: Subject) -> Harness:
    """The orders of the `patent` profile, and its braking law."""
    h = Harness("patent", depth=4)
    h.given(ANY_INPUTS)
    reset = h.free("reset")
    vehicle = h.unit("vehicle", subject, reset=reset)
    _interlocks(h, vehicle, reset, "patent-")
    lead, leads = lead_marks(plan, vehicle, vehicle["latch.target"])
    h.rule(
        "patent-law",
        "Whenever m > N − n, or N − n ≤ 0, the brake is full on: one clock after m, two after "
        "N − n. N is the output of memory 22.",
        when=h.past((vehicle["tachometer.speed"] > h.past(lead)) | h.past(~leads)),
        then=braked(vehicle),
        cover=h.past(vehicle["brake_release"]) & h.past(leads, 2) & h.past(~reset),
    )
    counts_in_range(h, plan, vehicle)
    return h


def guarded_orders(plan: Plan, subject: Subject, deadlines: Deadlines) -> Harness:
    """The orders of the `guarded` profile, and when it must not answer."""
    h = Harness("orders", depth=7)
    h.given(ANY_INPUTS)
    h.given(ANY_DRIVER)
    reset = h.free("reset")
    vehicle = h.unit("vehicle", subject, reset=reset)
    _interlocks(h, vehicle, reset)
    _, leads = lead_marks(plan, vehicle, vehicle["next_stop.target"])
    h.rule(
        "no-lead",
        "Two clocks after the vehicle is on or past its target mark, the brake is full on.",
        when=h.past(~leads, 2),
        then=braked(vehicle),
        cover=h.past(vehicle["brake_release"]) & h.past(~reset),
    )
    h.rule(
        "unplaced",
        "A vehicle that does not know its place is braked and silent one clock later.",
        when=h.past(~vehicle["placer.placed"]),
        then=braked(vehicle) & ~vehicle["reply"],
        cover=h.past(vehicle["brake_release"]) & h.past(~reset),
    )

    h.conditions.append(deadlines.as_planned())
    # The subtractor works round the lap, so it reads a vehicle that is later still as early.
    lap, reach = deadlines.lap_ticks, deadlines.reach
    overdue = ahead(vehicle["ghost_time"], deadlines.read(h, vehicle), lap) <= reach
    h.rule(
        "late-is-silent",
        f"A vehicle that is on its back mark's deadline, or up to {reach} ticks past it, is silent "
        "three clocks later, at the planned headway.",
        when=h.past(h.past(vehicle["depot.extra_headway"] == 0), 1)
        & h.past(overdue & h.past(~reset) & (vehicle["ghost_time"] < lap), 3),
        then=~vehicle["reply"],
        cover=h.past(vehicle["transceiver.sequencer.open"] & vehicle["placer.placed"] & ~reset),
    )
    counts_in_range(h, plan, vehicle)
    h.helper(
        "pulse_modulator", vehicle["pulse_modulator.release"], when=vehicle["pulse_modulator.motor"]
    )
    return h
