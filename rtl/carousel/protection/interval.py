"""Position as a confidence interval. The marks are counted, and the wheel checks each one.

A wheel fault leaves the count right, and a mark fault shows against the wheel. Neither can be told
from the other at once, so the first disagreement puts the vehicle in doubt, whatever follows. Only
the reference before a platform ends that.
"""

from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.marks import REFERENCE_MARKS, REFERENCE_PITCH_PULSES, START_PULSES, Marks
from ....line.track import Ints
from ...lib.arithmetic import lesser
from ...lib.tables import counting
from ..scale import Scale

#: In doubt, the count is taken to have missed this many marks, and to hold this many too many.
#: A reference that is passed at a crawl may be counted.
MISSED_MARKS = 2
SURPLUS_MARKS = 2 + REFERENCE_MARKS
#: The place is given up after this many segments without a mark. A wheel that spins by 300% is
#: three segments out.
MOST_OVERDUE = 8
#: What two marks out of place and the wheel's rounding can do to a segment, in pulses.
MARK_TOLERANCE = 8
#: The length of a reference, and the readings of it that are believed.
_SPAN = REFERENCE_MARKS * REFERENCE_PITCH_PULSES
SPAN_READINGS = _SPAN // 2, _SPAN * 3 // 2 + 4


def shortest(segment: Value) -> Value:
    """Returns the least reading of a segment that agrees: the wheel may be an eighth too large."""
    return segment - (segment >> 3) - MARK_TOLERANCE


def longest(segment: Value) -> Value:
    """Returns the greatest. The wheel may be worn, and spin as well."""
    return segment + (segment >> 2) + (segment >> 4) + MARK_TOLERANCE


def to_reference(marks: Marks) -> Ints:
    """Returns how many marks on the nearest reference lies, or ``far`` if none is in reach."""
    far = MOST_OVERDUE + 2
    offsets = np.full(len(marks), far)
    references = np.flatnonzero(marks.specials)
    for offset in sorted(range(-SURPLUS_MARKS, far), key=abs, reverse=True):
        offsets[(references - offset) % len(marks)] = offset
    return offsets


def round_lap(mark: Value, lap: int) -> Value:
    """Returns a mark that is less than a lap out of range, brought into it."""
    return Mux(mark < 0, mark + lap, Mux(mark >= lap, mark - lap, mark))[: counting(lap).width]


class ConfidenceInterval(wiring.Component):
    """Keeps the last mark truly passed between ``back`` and ``front``, give or take one.

    ``front`` is counter 5, which ``advance`` steps and ``fix`` loads with ``fixed``. ``since`` is
    the wheel's run past a mark, to which each ``pulse`` adds the wheel's ``size``. ``row`` is the
    route's for the mark that the wheel had ``reached`` a clock before.

    With each ``counted`` mark, ``early`` says that the wheel has not covered its segment. If it
    ``agrees``, the wheel read ``shortfall`` too little over that ``segment``. A vehicle
    that is ``placed_anywhere`` in a segment believes the next mark. It ``misses`` a mark in the
    clock in which that one is overdue.
    """

    edge: Signal
    quick: Signal
    pulse: Signal
    size: Signal
    load: Signal
    placed_anywhere: Signal
    front: Signal
    reached: Signal
    row: Any
    back: Signal
    since: Signal
    in_doubt: Signal
    advance: Signal
    fix: Signal
    fixed: Signal
    counted: Signal
    early: Signal
    agrees: Signal
    segment: Signal
    shortfall: Signal
    lost: Signal
    misses: Signal

    def __init__(self, scale: Scale, row: data.Layout) -> None:
        self._scale = scale
        mark = counting(len(scale.plan.marks))
        inputs = ("edge", "quick", "pulse", "load", "placed_anywhere")
        outputs = ("in_doubt", "advance", "fix", "counted", "early", "agrees", "lost", "misses")
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | {"size": In(scale.size), "front": In(mark), "row": In(row)}
            | dict.fromkeys(outputs, Out(1))
            | {"reached": Out(mark), "back": Out(mark), "fixed": Out(mark)}
            | {"since": Out(scale.segment), "segment": Out(scale.segment)}
            | {"shortfall": Out(scale.shortfall)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        marks, fine, in_doubt = self._scale.plan.marks, self._scale.size_bits, self.in_doubt
        # The interval's width on either side of the count, and the marks overdue since the last.
        ahead = Signal(range(MOST_OVERDUE + 2))
        behind = Signal(range(SURPLUS_MARKS + 1))
        overdue = Signal(range(MOST_OVERDUE + 1))
        run = Signal(len(self.since) + fine)
        unjudged = Signal()
        previous = Signal.like(self.segment)
        members = Signal(range(REFERENCE_MARKS + 1))

        # The wheel is held against the segment that it has reached.
        reached, row = self.reached, self.row
        m.d.comb += reached.eq(round_lap(self.front - ahead + overdue, len(marks)))
        # In doubt the count may be one too high, where the segments grow.
        least = shortest(Mux(in_doubt, lesser(row.segment, previous), row.segment))

        # No two ordinary marks come in quick succession, so the wheel is not needed to tell these.
        in_reach = (row.reference + behind >= 0) & (row.reference <= ahead) & (overdue == 0)
        within_span = self.since <= SPAN_READINGS[1]
        member = Signal()
        m.d.comb += member.eq(
            self.edge
            & in_reach
            & (members != REFERENCE_MARKS)
            & (self.quick | (~in_doubt & within_span))
        )
        whole = member & (members == REFERENCE_MARKS - 1)
        is_overdue = Signal()
        m.d.comb += [
            self.since.eq(run[fine:]),
            self.segment.eq(row.segment),
            self.shortfall.eq(row.segment - self.since),
            self.back.eq(round_lap(self.front - ahead - behind, len(marks))),
            self.counted.eq(self.edge & ~member),
            self.early.eq((self.since < least) & (overdue == 0) & ~unjudged),
            self.agrees.eq(self.counted & ~self.early & ~in_doubt & ~unjudged),
            is_overdue.eq(~self.edge & (self.since > longest(row.segment)) & ~self.lost),
            self.fix.eq(in_doubt & whole & within_span & (self.since >= SPAN_READINGS[0])),
            self.fixed.eq(round_lap(reached + row.reference, len(marks))),
            self.lost.eq(overdue == MOST_OVERDUE),
            self.misses.eq(is_overdue),
        ]
        widens = (in_doubt | is_overdue) & (
            (ahead < MISSED_MARKS) | (ahead <= overdue + is_overdue)
        )
        m.d.comb += self.advance.eq(Mux(self.edge, self.counted, widens) & ~self.load)

        gained = Mux(self.pulse, self.size, 0)
        half = 1 << fine - 1
        with m.If(self.counted):
            m.d.sync += [run.eq(gained + half), overdue.eq(0), members.eq(0)]
            m.d.sync += [unjudged.eq(0), previous.eq(row.segment)]
            with m.If(in_doubt | self.early):
                m.d.sync += [in_doubt.eq(1), behind.eq(behind + (behind != SURPLUS_MARKS))]
        with m.Elif(is_overdue):
            m.d.sync += run.eq(run + gained - (row.segment << fine))
            m.d.sync += [overdue.eq(overdue + 1), in_doubt.eq(1)]
        with m.Else():
            m.d.sync += [run.eq(run + gained), members.eq(members + member)]
        with m.If(widens & ~self.edge):
            m.d.sync += ahead.eq(ahead + 1)
        # Placed beside a reference, it cannot know how many of its marks are still to come.
        with m.If(unjudged & (row.reference == 0)):
            m.d.sync += in_doubt.eq(1)

        with m.If(self.fix | self.load):
            m.d.sync += [in_doubt.eq(0), ahead.eq(0), behind.eq(0)]
        with m.If(self.load):
            m.d.sync += [run.eq(START_PULSES << fine), overdue.eq(0), members.eq(0)]
        with m.If(self.placed_anywhere):
            m.d.sync += unjudged.eq(1)
        return m


class StationWatch(wiring.Component):
    """Gives up the place after two stations in a row were ``served`` in doubt, and so missed."""

    served: Signal
    in_doubt: Signal
    doors_open: Signal
    load: Signal
    lost: Signal

    def __init__(self) -> None:
        inputs = ("served", "in_doubt", "doors_open", "load")
        super().__init__(dict.fromkeys(inputs, In(1)) | {"lost": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        was_served = Signal()
        missed_last = Signal()
        misses = self.served & ~was_served & self.in_doubt & ~self.doors_open
        m.d.sync += [
            was_served.eq(self.served),
            missed_last.eq((missed_last | misses) & ~self.doors_open & ~self.load),
        ]
        m.d.comb += self.lost.eq(misses & missed_last)
        return m
