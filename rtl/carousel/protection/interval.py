"""Position as a confidence interval, from three witnesses: the marks, the wheel and the orders.

The wheel says where each mark is due. The orders say how much further the vehicle can have run than
the wheel shows. One rule then judges every mark:

- A mark that comes where the wheel expects it *fits*.
- From one reference to the next, one mark is *excused*: one that is missing, or one that comes
  before the vehicle can have reached the next. The vehicle carries on by its wheel. Nothing is
  excused among marks that are *scattered*: one of them has fitted, but lay well short of its place.
  Nor is anything excused once the vehicle has ``stalled``.
- Anything else puts the vehicle *in doubt*. It counts the marks, and widens its interval on both
  sides, until it passes the reference before a platform.
"""

from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....line.carousel.driving import TACHOMETER_BEATS
from ....line.carousel.marks import REFERENCE_MARKS, REFERENCE_PITCH_PULSES, START_PULSES, Marks
from ....line.track import Ints
from ...lib.arithmetic import lesser
from ...lib.strobes import delayed, since
from ...lib.tables import counting
from ..scale import Scale

#: In doubt, the count is taken to have missed this many marks, and to hold this many too many.
#: The marks of a reference may be counted, if the wheel fails there.
MISSED_MARKS = 2
SURPLUS_MARKS = 2 + REFERENCE_MARKS
#: The place is given up after this many segments without a mark. A wheel that spins by 300% is
#: three segments out.
MOST_OVERDUE = 8
#: What two marks out of place and the wheel's rounding can do to a segment, in pulses.
MARK_TOLERANCE = 8
#: Before a stop, a segment that is shorter than this may fit together with the next.
_SHORT_PULSES = 128
#: A vehicle comes to rest within this distance of the mark at which it stops.
_RUN_ON_PULSES = 13
#: The length of a reference, and the readings of it that are believed.
_SPAN = REFERENCE_MARKS * REFERENCE_PITCH_PULSES
SPAN_READINGS = _SPAN // 2, _SPAN * 3 // 2 + 4


def shortest(segment: Value) -> Value:
    """Returns the least reading of a segment that fits: the wheel may be an eighth too large."""
    return segment - (segment >> 3) - MARK_TOLERANCE


def longest(segment: Value, arriving: Value, tight: Value) -> Value:
    """Returns the greatest. The wheel may be worn, and spin as well.

    Before a stop two segments could fit as one, so less is allowed to a vehicle that is
    ``arriving``. No spin is allowed for if the check is ``tight``.
    """
    excess = Mux(tight, segment >> 3, (segment >> 2) + Mux(arriving, 0, segment >> 4))
    return segment + excess + MARK_TOLERANCE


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
    return (mark + Mux(mark < 0, lap, Mux(mark >= lap, -lap, 0)))[: counting(lap).width]


class ConfidenceInterval(wiring.Component):
    """Keeps the last mark truly passed between ``back`` and ``front``, give or take one.

    ``front`` is counter 5, which ``advance`` steps and ``fix`` loads with ``fixed``. ``since`` is
    the most that the vehicle can have run past a mark. Each ``pulse`` adds the wheel's ``size`` to
    it, and each ``beat`` adds the run at the ``unseen`` speed, by which the wheel may read low.
    It ``suspects`` the track in doubt, after an excuse, and on a reference that lacks a mark.
    ``lead`` says that the target is still ahead of the front.
    While the position is ``inexact``, the vehicle may be well short of its front.
    ``row`` is the route's for the mark that the wheel had ``reached`` a clock before.

    A mark is ``early`` if the wheel has not covered its segment. If one that is ``counted``
    ``fits``, the wheel read ``shortfall`` too little over that ``segment``. The vehicle
    ``misses`` a mark in the clock in which that one is overdue. If it is ``placed_anywhere`` in a
    segment, it believes the next mark.
    """

    edge: Signal
    quick: Signal
    lead: Signal
    stalled: Signal
    pulse: Signal
    beat: Signal
    size: Signal
    unseen: Signal
    load: Signal
    placed_anywhere: Signal
    front: Signal
    reached: Signal
    row: Any
    back: Signal
    since: Signal
    in_doubt: Signal
    suspects: Signal
    inexact: Signal
    advance: Signal
    fix: Signal
    fixed: Signal
    counted: Signal
    early: Signal
    fits: Signal
    segment: Signal
    shortfall: Signal
    lost: Signal
    misses: Signal

    def __init__(self, scale: Scale, row: data.Layout) -> None:
        self._scale = scale
        mark = counting(len(scale.plan.marks))
        inputs = ("edge", "quick", "lead", "stalled", "pulse", "beat", "load", "placed_anywhere")
        outputs = ("in_doubt", "suspects", "advance", "fix", "counted", "early", "fits", "misses")
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | {"size": In(scale.size), "unseen": In(scale.speed), "front": In(mark), "row": In(row)}
            | dict.fromkeys((*outputs, "lost", "inexact"), Out(1))
            | dict.fromkeys(("reached", "back", "fixed"), Out(mark))
            | {"shortfall": Out(scale.shortfall)}
            | {"since": Out(scale.segment), "segment": Out(scale.segment)}
        )

    def _measure(self, m: Module, restarts: Value) -> Value:
        """Returns the wheel's run past the mark that it has reached, and drives ``since``."""
        fine = self._scale.size_bits
        run = Signal(len(self.since) + fine)
        gained = Mux(self.pulse, self.size, 0)
        with m.If(self.load):
            m.d.sync += run.eq(START_PULSES << fine)
        with m.Else():
            kept = run - Mux(self.misses, self.segment << fine, 0)
            m.d.sync += run.eq(Mux(self.counted | restarts, 1 << fine - 1, kept) + gained)

        # A wheel that reads low cannot hide a mark, so the unseen run ends at the next one.
        unseen = Signal(len(self.since) + TACHOMETER_BEATS.bit_length())
        with m.If(self.load | self.counted):
            m.d.sync += unseen.eq(0)
        with m.Elif(self.since > self.segment):
            m.d.sync += unseen.eq(unseen - (unseen != 0))
        with m.Elif(self.beat):
            m.d.sync += unseen.eq(unseen + self.unseen)
        m.d.comb += self.since.eq(run[fine:] + (unseen >> exact_log2(TACHOMETER_BEATS)))
        m.d.comb += self.inexact.eq(self.in_doubt | (unseen != 0))
        return run[fine:]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        member, ignores, restarts, hedges = Signal(), Signal(), Signal(), Signal()
        marks, in_doubt, run = self._scale.plan.marks, self.in_doubt, self._measure(m, restarts)
        # The interval's width on either side of the count, and the marks overdue since the last.
        ahead = Signal(range(MOST_OVERDUE + 2))
        behind = Signal(range(SURPLUS_MARKS + 1))
        overdue = Signal(range(MOST_OVERDUE + 1))
        # The segment before, and how much too soon its end came.
        previous, owed = Signal.like(self.segment), Signal.like(self.shortfall)
        unjudged, scattered, excused = Signal(), Signal(), Signal(name="excused")
        members = Signal(range(REFERENCE_MARKS + 1))

        # The wheel is compared with the segment that it has reached.
        reached, row = self.reached, self.row
        m.d.comb += reached.eq(round_lap(self.front + (overdue - ahead), len(marks)))
        # In doubt the count may be one too high, where the segments grow.
        least = shortest(Mux(in_doubt, lesser(row.segment, previous), row.segment))
        short, strict = Signal(name="short"), in_doubt | excused | scattered
        # With no `lead` left the vehicle is stopping, so a mark further on may show an overrun.
        overruns = ~self.lead & (run > _RUN_ON_PULSES)
        m.d.comb += short.eq((run < least) & ~unjudged)

        # The marks of a reference are too `close` to be ordinary ones. Where the wheel is in doubt,
        # the time must show that, or at a crawl the orders as well as the wheel.
        close = Signal(name="close")
        crawls = in_doubt & (self.since <= SPAN_READINGS[1]) & (least > SPAN_READINGS[1])
        in_reach = (row.reference + behind >= 0) & (row.reference <= ahead) & (overdue == 0)
        within_span, whole = run <= SPAN_READINGS[1], members == REFERENCE_MARKS
        true_span = within_span & (run >= SPAN_READINGS[0])
        expected = ~in_doubt & (row.reference == 0)
        # In the last metres a vehicle is too slow for its orders to rule out a slide. So the front
        # does count a mark that is ignored there, and the vehicle stops one mark short.
        arriving = delayed(m, (row.segment < _SHORT_PULSES // 2) & (row.segment <= previous))
        # A mark that was ignored may have been the one between two short segments.
        ignored = excused & ~in_doubt & (overdue == 0) & (behind == 0)
        tight = ignored & (row.segment < _SHORT_PULSES)
        # Where it is expected, two marks of a reference are enough.
        completes = (members == REFERENCE_MARKS - 1) & (~in_doubt | true_span)
        m.d.comb += [
            close.eq(self.quick | crawls),
            member.eq(self.edge & in_reach & ~whole & (close | (expected & within_span))),
            ignores.eq(
                self.edge & ~member & (self.since < least) & ~(strict | unjudged | overruns)
            ),
            # A false mark may fit by chance. The true one is then ignored, but measured from.
            restarts.eq(ignores & (run <= owed + MARK_TOLERANCE // 2)),
            hedges.eq(ignores & ~restarts & arriving),
            self.counted.eq(self.edge & ~member & ~ignores),
            self.early.eq(self.edge & ~member & short & (overdue == 0)),
            self.fits.eq(self.counted & ~short & (overdue == 0) & ~unjudged),
            self.misses.eq(~self.edge & (run > longest(row.segment, arriving, tight)) & ~self.lost),
            self.lost.eq(overdue == MOST_OVERDUE),
            self.fix.eq(member & (completes | (expected & (members != 0)))),
            self.fixed.eq(round_lap(reached + row.reference, len(marks))),
            self.back.eq(round_lap(self.front - (ahead + behind), len(marks))),
            self.segment.eq(row.segment),
            self.shortfall.eq(row.segment - run),
        ]
        widens = (ahead < overdue + self.misses + in_doubt) | (in_doubt & (ahead < MISSED_MARKS))
        # If it then rolls over the true mark after all, the front has counted it already.
        absorbs = self.fits & ~in_doubt & (ahead != 0) & ~self.lead & since(m, hedges, self.counted)
        steps = (self.counted & ~absorbs) | hedges
        m.d.comb += self.advance.eq(Mux(self.edge, steps, widens) & ~self.load)
        lacks_a_member = expected & ~within_span & ~whole
        m.d.sync += excused.eq(excused | ignores | self.misses)
        m.d.comb += self.suspects.eq(in_doubt | excused | lacks_a_member)

        with m.If(self.counted):
            m.d.sync += [overdue.eq(0), members.eq(0)]
            m.d.sync += [unjudged.eq(0), previous.eq(row.segment)]
            m.d.sync += owed.eq(Mux(self.fits, self.shortfall, 0))
            m.d.sync += scattered.eq(scattered | (owed > MARK_TOLERANCE + (previous >> 5)))
            with m.If(in_doubt | short):
                m.d.sync += [in_doubt.eq(1), behind.eq(behind + (behind != SURPLUS_MARKS))]
            # A wheel that spun for exactly one segment would look the same as a missing mark. So
            # the back stays a mark behind until the next reference.
            with m.Elif(overdue != 0):
                m.d.sync += [ahead.eq(0), behind.eq(1)]
        with m.Elif(self.misses):
            m.d.sync += [overdue.eq(overdue + 1), in_doubt.eq(strict)]
        with m.Else():
            m.d.sync += members.eq(members + member)
        with m.If(Mux(self.edge, hedges, widens)):
            m.d.sync += ahead.eq(ahead + 1)
        with m.Elif(absorbs):
            m.d.sync += ahead.eq(0)
        # Placed beside a reference, it cannot know how many of its marks are still to come.
        with m.If(unjudged & (row.reference == 0)):
            m.d.sync += in_doubt.eq(1)

        # A stall may be a silent wheel, after which a missing mark could be anywhere behind.
        with m.If(self.stalled):
            m.d.sync += scattered.eq(1)

        with m.If(self.fix | self.load):
            m.d.sync += [in_doubt.eq(0), ahead.eq(0), behind.eq(0)]
            m.d.sync += [excused.eq(0), scattered.eq(0)]
        with m.If(self.load):
            m.d.sync += [overdue.eq(0), members.eq(0), owed.eq(0)]
        with m.If(self.placed_anywhere):
            m.d.sync += unjudged.eq(1)
        return m
