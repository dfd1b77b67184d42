"""The rules on the confidence interval: it contains the vehicle's true position."""

from amaranth import Mux, Signal, Value, signed

from ...line.carousel.marks import REFERENCE_MARKS
from ...line.plan import Plan
from ...rtl.carousel.protection.interval import MISSED_MARKS, MOST_OVERDUE, SURPLUS_MARKS, round_lap
from ...rtl.carousel.start import Starter
from ...rtl.lib.strobes import successor
from ...rtl.lib.tables import counting
from .harness import Device, Harness, ahead, implies
from .orders import counts_in_range
from .placing import SEEKING_TIME, restarts, seeking, stays_stabled
from .references import only_true_references
from .subject import Subject

#: The most marks between the two ends of an interval, with the one more on either side.
WIDEST = MOST_OVERDUE + 1 + SURPLUS_MARKS + 2


class Furthest:
    """The furthest ``mark`` that the back of an interval has reached since ``placed_at``.

    It is ``steady`` if the back is at most one mark behind that, and never jumps by more than the
    width of the interval.
    """

    def __init__(self, h: Harness, marks: int, vehicle: Device, placed_at: Value) -> None:
        back, placed = vehicle["interval.back"], vehicle["placer.placed"]
        self.mark = Signal(counting(marks), name="furthest")
        step = h.named("back_step", ahead(successor(back, marks), self.mark, marks))
        self.steady = step <= WIDEST
        with h.m.If(~placed):
            h.m.d.sync += self.mark.eq(placed_at)
        with h.m.Elif(step > 1):
            h.m.d.sync += self.mark.eq(back)
        h.helper("furthest", self.mark < marks)


class Nose:
    """The last ordinary ``mark`` that the vehicle has really passed. The solver moves it.

    It is at ``start`` while ``presumes`` is high, and does not move while ``stands`` is high.
    """

    def __init__(
        self, h: Harness, marks: int, start: Value, presumes: Value, stands: Value
    ) -> None:
        self.mark = Signal(counting(marks), name="nose_mark")
        # The special marks of a reference that it has passed since.
        specials = Signal(range(REFERENCE_MARKS + 1), name="nose_specials")
        #: A reference follows that mark. The solver lays them, too.
        self.at_reference = Signal(name="at_reference")
        laid, next_laid = self.at_reference * REFERENCE_MARKS, h.free("next_laid")
        self.passes = h.free("passes") & ~presumes & ~stands
        self.passes_special = self.passes & (specials < laid)
        self.passes_ordinary = self.passes & (specials >= laid)
        with h.m.If(presumes | self.passes_ordinary):
            h.m.d.sync += self.mark.eq(Mux(presumes, start, successor(self.mark, marks)))
            h.m.d.sync += [specials.eq(0), self.at_reference.eq(next_laid)]
        with h.m.Elif(self.passes_special):
            h.m.d.sync += specials.eq(specials + 1)
        h.helper("nose", self.mark < marks)


def _placed_truly(h: Harness, plan: Plan, subject: Subject) -> tuple[Device, Nose]:
    """Returns a vehicle and its true position. It may restart, be placed or enter the depot."""
    slot, awaits, reset = h.any_of("slot", plan.vehicles), h.any_of("awaits", 2), h.free("reset")
    told = Signal(counting(len(plan.marks)), name="told")
    vehicle = h.unit(
        "vehicle", subject, reset=reset, slot=slot, await_placing=awaits, place_mark=told
    )
    presumes, stabled = restarts(h, vehicle, slot, reset), vehicle["depot.stabled"]
    start = h.table(slot, mark=map(plan.start_mark, range(plan.vehicles))).mark
    nose = Nose(h, len(plan.marks), start, presumes, seeking(vehicle) | stabled)
    h.m.d.comb += told.eq(nose.mark)
    h.given("It moves only forward. It stands while it is placed, and is told its true mark.")
    h.assume(
        "starts",
        "If it places itself at power-up, it is on its ghost. Its berth is on mark 0.",
        implies(presumes, ~vehicle["in_depot"]) & implies(stabled, nose.mark == 0),
    )
    stays_stabled(h, vehicle, reset)

    age, front = vehicle["starter.age"], vehicle["position"]
    h.helper("on_the_line", ~vehicle["depot.in_depot"], ~stabled, when=presumes)
    h.helper("ghost", vehicle["ghost_mark"] == start, when=presumes & (age >= Starter.LOAD_CLOCKS))
    h.helper("loaded", front == start, when=presumes & (age >= Starter.FOLLOW_CLOCKS))
    found = vehicle["placer.fsm_state"] == SEEKING_TIME
    h.helper("found", front == nose.mark, when=found & ~stabled)
    return vehicle, nose


def _faults(h: Harness, vehicle: Device, nose: Nose) -> tuple[Value, Value, Value]:
    """States the bounds on the sensors. Returns the errors of the count since the last fix.

    They are the error that the vehicle has not noticed, and the marks missed and the surplus ones
    in doubt.
    """
    edge, close, short = (vehicle[f"interval.{name}"] for name in ("edge", "close", "short"))
    counted, in_doubt = vehicle["interval.counted"], vehicle["interval.in_doubt"]
    h.given("The wheel may read anything at any time, on either channel, within the next bounds.")
    h.assume(
        "unhurried",
        "Only the marks of a reference, and the one after a whole reference, come within half a "
        "tick of the edge before; or, in doubt, within 0.8 m of a long segment's start.",
        ~(edge & close)
        | nose.passes_special
        | (nose.passes_ordinary & (vehicle["interval.members"] == REFERENCE_MARKS)),
    )
    is_missed, is_surplus = nose.passes_ordinary & ~counted, counted & ~nose.passes_ordinary
    noticed = is_surplus & (in_doubt | short)
    widened = vehicle["interval.ahead"] >= MISSED_MARKS
    # An excused mark is counted together with the next one.
    made_up = counted & ~in_doubt & ~short & (vehicle["interval.overdue"] != 0)
    unnoticed = Signal(signed(2), name="unnoticed")
    missed, surplus = Signal(2, name="missed"), Signal(3, name="surplus")
    error = unnoticed + made_up + (is_surplus & ~noticed) - (is_missed & ~widened)
    h.assume(
        "marks",
        "From one fix to the next, the count is at most one mark out without the vehicle noticing. "
        f"Once it is in doubt, {MISSED_MARKS} more may be missed, and {SURPLUS_MARKS} may be "
        "false or be those of a reference that it did not recognise.",
        (abs(error) <= 1)
        & ~(is_missed & widened & (missed == MISSED_MARKS))
        & ~(noticed & (surplus == SURPLUS_MARKS)),
    )
    with h.m.If((vehicle["interval.fix"] & nose.passes_special) | ~vehicle["placer.placed"]):
        h.m.d.sync += [unnoticed.eq(0), missed.eq(0), surplus.eq(0)]
    with h.m.Else():
        h.m.d.sync += unnoticed.eq(error)
        h.m.d.sync += [missed.eq(missed + (is_missed & widened)), surplus.eq(surplus + noticed)]
    return unnoticed, missed, surplus


def confidence_interval(plan: Plan, subject: Subject) -> Harness:
    """One vehicle on its track, with faulty sensors."""
    h, marks = Harness("interval", depth=3), len(plan.marks)
    vehicle, nose = _placed_truly(h, plan, subject)
    placed, furthest = vehicle["placer.placed"], Furthest(h, marks, vehicle, nose.mark)
    only_true_references(h, plan, vehicle, nose.mark, nose.at_reference)
    unnoticed, missed, surplus = _faults(h, vehicle, nose)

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
        "The same holds for the back itself.",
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

    wide, narrow = vehicle["interval.ahead"], vehicle["interval.behind"]
    # The count is the front less the marks ahead of it. This is its error, raised by WIDEST.
    error = h.named("error", ahead(round_lap(front + WIDEST - wide, marks), nose.mark, marks))
    counts_in_range(h, plan, vehicle)
    h.helper("sound", (missed == 0) & (surplus == 0), when=~in_doubt & placed)
    h.helper(
        "count",
        error == WIDEST + unnoticed + surplus - missed,
        abs(unnoticed) <= 1,
        (missed <= MISSED_MARKS) & (missed <= wide),
        surplus <= narrow,
        when=placed,
    )
    return h
