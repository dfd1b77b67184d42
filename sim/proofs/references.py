"""The condition that the proof `interval` needs of the table of references."""

import numpy as np
from amaranth import Value

from ...line.carousel.marks import REFERENCE_MARKS
from ...line.plan import Plan
from ...line.track import Ints
from ...rtl.carousel.protection.interval import MOST_OVERDUE, SURPLUS_MARKS, round_lap
from .conditions import Condition, first_of
from .harness import Device, Harness, ahead, implies

_TABLE = "route_reached"
#: How many marks on a row may point. The next value says that no reference is in reach.
_REACH = range(-SURPLUS_MARKS, MOST_OVERDUE + 2)


def _condition(rows: Ints, specials: Ints) -> Condition:
    marks, laid = np.arange(len(rows)), specials == REFERENCE_MARKS
    in_reach = np.isin(rows, _REACH)
    missed = [np.roll(laid, -offset) & (abs(rows) > abs(offset)) for offset in _REACH]
    return Condition(
        "references",
        "Each mark's row points to the nearest reference in reach, or says that there is none.",
        first_of(~laid & (specials != 0), "mark {} has {} special marks", specials)
        or first_of(~in_reach & (rows != _REACH.stop), "mark {} holds {}", rows)
        or first_of(in_reach & ~laid[(marks + rows) % len(rows)], "mark {} points to none")
        or first_of(np.any(missed, axis=0), "mark {} has a nearer one"),
    )


def only_true_references(
    h: Harness, plan: Plan, vehicle: Device, nose: Value, at_reference: Value
) -> None:
    """Ties the rows that ``vehicle`` reads to whether a reference follows the mark ``nose``."""
    marks, specials = len(plan.marks), plan.marks.specials
    rows = np.array(vehicle.subject.route[_TABLE].table.column("reference"))
    h.conditions.append(_condition(rows, specials))
    laid = np.flatnonzero(specials)
    if not len(laid):
        h.assume("no_references", "This line has no references.", ~at_reference)
    closest = int(np.diff(laid, append=laid[:1] + marks).min(initial=marks))

    offset, mark = vehicle.row(_TABLE).reference, h.past(vehicle[f"{_TABLE}.address"])
    named = h.named("named_reference", round_lap(mark + offset, marks))
    apart = (ahead(named, nose, marks) >= closest) & (ahead(nose, named, marks) >= closest)
    on, back = ahead(nose, mark, marks), ahead(mark, nose, marks)
    nearest = implies(on < _REACH.stop, abs(offset) <= on)
    nearest &= implies(back <= -_REACH.start, abs(offset) <= back)
    h.assume(
        "references",
        f"The segments have any lengths, and the references lie anywhere, {closest} marks or more "
        "apart. Their table is any that meets the condition.",
        implies(
            h.begun & (mark < marks),
            (offset >= _REACH.start)
            & (offset <= _REACH.stop)
            & implies(at_reference, nearest & ((offset == _REACH.stop) | (named == nose) | apart)),
        ),
    )
