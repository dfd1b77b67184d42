"""The rules on the confidence interval: the vehicle truly is where it believes that it may be."""

from amaranth import Mux, Signal, Value

from ...line.carousel.marks import REFERENCE_MARKS
from ...line.plan import Plan
from ...rtl.carousel.guards.interval import MISSED_MARKS, MOST_OVERDUE, SURPLUS_MARKS, round_lap
from ...rtl.carousel.start import Starter
from ...rtl.lib.strobes import successor
from ...rtl.lib.tables import counting
from .harness import Device, Harness, ahead
from .orders import counts_in_range, stays_on_the_line
from .references import only_true_references
from .subject import Subject

#: The most marks between the two ends of an interval, with the one more on either side.
WIDEST = MOST_OVERDUE + 1 + SURPLUS_MARKS + 2


def _start_mark(h: Harness, plan: Plan, slot: Value) -> Value:
    return h.table(slot, mark=map(plan.start_mark, range(plan.vehicles))).mark


class Furthest:
    """The furthest ``mark`` that the back of an interval has reached, and so has answered for.

    It is ``steady`` if the back is at most one behind that, and takes no leap beyond its width.
    """

    def __init__(
        self, h: Harness, plan: Plan, vehicle: Device, slot: Value, started: Value
    ) -> None:
        marks, back = len(plan.marks), vehicle["interval.back"]
        self.mark = Signal(counting(marks), name="furthest")
        step = h.named("back_step", ahead(successor(back, marks), self.mark, marks))
        self.steady = step <= WIDEST
        #: How far ``mark`` is about to move.
        self.gain = h.named("back_gain", Mux(vehicle["placer.placed"] & (step > 1), step - 1, 0))
        with h.m.If(~started):
            h.m.d.sync += self.mark.eq(_start_mark(h, plan, slot))
        with h.m.Elif(self.gain != 0):
            h.m.d.sync += self.mark.eq(back)
        h.helper("furthest", self.mark < marks, when=started)


class Nose:
    """The last ordinary ``mark`` that the vehicle has truly passed. The solver moves it."""

    def __init__(self, h: Harness, plan: Plan, slot: Value, started: Value) -> None:
        marks = plan.marks
        self.mark = Signal(counting(len(marks)), name="nose_mark")
        # The special marks of a reference that it has passed since.
        specials = Signal(range(REFERENCE_MARKS + 1), name="nose_specials")
        #: A reference follows that mark. The solver lays them, too.
        self.at_reference = Signal(name="at_reference")
        laid = self.at_reference * REFERENCE_MARKS
        next_laid = h.free("next_laid")
        self.passes = h.free("passes") & started
        self.passes_special = self.passes & (specials < laid)
        self.passes_ordinary = self.passes & (specials >= laid)
        with h.m.If(~started):
            h.m.d.sync += [self.mark.eq(_start_mark(h, plan, slot)), specials.eq(0)]
            h.m.d.sync += self.at_reference.eq(next_laid)
        with h.m.Elif(self.passes_ordinary):
            h.m.d.sync += [self.mark.eq(successor(self.mark, len(marks))), specials.eq(0)]
            h.m.d.sync += self.at_reference.eq(next_laid)
        with h.m.Elif(self.passes_special):
            h.m.d.sync += specials.eq(specials + 1)
        h.helper("nose", self.mark < len(marks), when=started)


def _faults(h: Harness, vehicle: Device, nose: Nose, started: Value) -> tuple[Value, Value, Value]:
    """States the bounds on the sensors. Returns the faults since the last fix.

    They are whether one came while the vehicle was sure, and the marks missed and the surplus
    ones in doubt.
    """
    edge, quick = vehicle["interval.edge"], vehicle["interval.quick"]
    counted, in_doubt = vehicle["interval.counted"], vehicle["interval.in_doubt"]
    h.given("The wheel may read anything at any time, on either channel, but for the next bound.")
    h.assume(
        "reference",
        "While the vehicle is sure, its wheel does not take the segment after a reference for part "
        "of it, nor part of a reference for a whole segment.",
        in_doubt
        | ~edge
        | Mux(nose.passes_special, ~counted | vehicle["interval.early"], counted | ~nose.passes),
    )
    h.assume(
        "unhurried",
        "Only the marks of a reference, and the one after a whole reference, come within half a "
        "tick of the edge before.",
        ~(edge & quick)
        | nose.passes_special
        | (nose.passes_ordinary & (vehicle["interval.members"] == REFERENCE_MARKS)),
    )
    is_missed = nose.passes_ordinary & ~edge
    is_surplus = edge & (~nose.passes | (nose.passes_special & counted))
    noticed = is_surplus & (in_doubt | (counted & vehicle["interval.early"]))
    widened = vehicle["interval.ahead"] >= MISSED_MARKS
    unnoticed = (is_missed & ~widened) | (is_surplus & ~noticed)
    before, missed, surplus = (
        Signal(name="fault"),
        Signal(2, name="missed"),
        Signal(3, name="surplus"),
    )
    h.assume(
        "marks",
        "From one fix to the next, one mark may be missed or false without being noticed. Once "
        f"the vehicle is in doubt, {MISSED_MARKS} more may be missed, and {SURPLUS_MARKS} may be "
        "false or be those of a reference that it passed at a crawl.",
        ~(unnoticed & before)
        & ~(is_missed & widened & (missed == MISSED_MARKS))
        & ~(noticed & (surplus == SURPLUS_MARKS)),
    )
    with h.m.If(vehicle["interval.fix"] | ~started):
        h.m.d.sync += [before.eq(0), missed.eq(0), surplus.eq(0)]
    with h.m.Else():
        h.m.d.sync += before.eq(before | unnoticed)
        h.m.d.sync += [missed.eq(missed + (is_missed & widened)), surplus.eq(surplus + noticed)]
    return before, missed, surplus


def confidence_interval(plan: Plan, subject: Subject) -> Harness:
    """One vehicle on its track, with faulty sensors."""
    h, marks = Harness("interval", depth=3), len(plan.marks)
    h.given(
        "The vehicle starts on its ghost, moves only forward, and is not reset or placed again."
    )
    slot = h.any_of("slot", plan.vehicles)
    vehicle = h.unit("vehicle", subject, slot=slot, place=0)
    stays_on_the_line(h, vehicle)
    age, state = vehicle["starter.age"], vehicle["placer.fsm_state"]
    started, placed = state != 0, vehicle["placer.placed"]
    nose, furthest = Nose(h, plan, slot, started), Furthest(h, plan, vehicle, slot, started)
    only_true_references(h, plan, vehicle, nose.mark, nose.at_reference)
    before, missed, surplus = _faults(h, vehicle, nose, started)

    front, back, in_doubt = (
        vehicle["position"],
        vehicle["interval.back"],
        vehicle["interval.in_doubt"],
    )
    beyond = successor(nose.mark, marks)
    h.rule(
        "interval",
        "The last mark truly passed is at most one behind the interval's back, and at most one "
        "beyond its front.",
        when=placed,
        then=ahead(beyond, back, marks) <= ahead(front, back, marks) + 2,
        cover=in_doubt & (nose.mark == successor(front, marks)),
    )
    h.rule(
        "answered-for",
        "The vehicle is never more than one mark behind the furthest that its back has been. "
        "Nor is the back itself.",
        when=placed,
        then=furthest.steady & (ahead(beyond, furthest.mark, marks) <= WIDEST + 1),
        cover=beyond == furthest.mark,
    )
    h.rule(
        "doubt-ends-at-reference",
        "Doubt ends only at a reference, and the count is then exact.",
        when=placed & ~in_doubt & h.past(in_doubt & placed),
        then=h.past(nose.passes_special) & (front == nose.mark) & (back == nose.mark),
        cover=h.past(surplus != 0),
    )
    h.rule(
        "doors-when-sure",
        "The doors open only while the vehicle is sure that its last mark is the stop mark.",
        when=vehicle["stops.doors_open"] & h.past(~vehicle["stops.doors_open"]),
        then=h.past(~in_doubt & (front == vehicle["stops.stop"])),
    )

    wide, narrow, overdue = (vehicle[f"interval.{name}"] for name in ("ahead", "behind", "overdue"))
    # The count is the front less the marks ahead of it. This is its error, raised by WIDEST.
    error = h.named("error", ahead(round_lap(front + WIDEST - wide, marks), nose.mark, marks))
    start = _start_mark(h, plan, slot)
    h.helper("start", age <= Starter.READY_CLOCKS, state <= 2, ~vehicle["interval.unjudged"])
    h.helper("starting", ~started, when=age < Starter.READY_CLOCKS)
    h.helper("slot", vehicle["own_slot"] == slot, when=age >= Starter.LOAD_CLOCKS - 1)
    h.helper("ghost", vehicle["ghost_mark"] == start, when=~started & (age >= Starter.LOAD_CLOCKS))
    h.helper("loaded", front == start, when=~started & (age >= Starter.FOLLOW_CLOCKS))
    counts_in_range(h, plan, vehicle)
    h.helper("sure", (wide == 0) & (narrow == 0) & (overdue == 0), when=~in_doubt)
    h.helper(
        "count",
        error + missed + before >= WIDEST,
        error <= WIDEST + surplus + before,
        (missed <= MISSED_MARKS) & (missed <= wide),
        surplus <= narrow,
        when=placed,
    )
    return h
