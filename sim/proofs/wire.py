"""The environment of the proof `line`: the post and any one vehicle, on a faulty wire."""

from amaranth import Mux, Signal, Value

from ...rtl.carousel.protection.step import CONFIRM_CYCLES, LEADING_EDGES, POSTAMBLE_CYCLES
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import successor
from ...rtl.lib.tables import counting
from .harness import Harness, implies
from .post import FrameClock
from .span import Span
from .subject import Subject

#: The most false edges in a row, at the carrier's own spacing, that a pause may hold.
FALSE_EDGES = CONFIRM_CYCLES - POSTAMBLE_CYCLES - LEADING_EDGES
#: The clocks from the post's modulator to a vehicle's detector, and from a reply to the post's.
OUTWARD_CLOCKS, HOMEWARD_CLOCKS = 3, 2
#: The clocks between two edges that pass for the carrier, whose own are three apart.
SPACING = range(3, 6)


class Wire:
    """The post, with the line's count of ticks, and the wire to the vehicle in ``slot``.

    ``time`` is where that count puts the vehicle's ghost. It steps as the post ``gives`` a tick.
    """

    def __init__(self, h: Harness, timing: Timing, post: Subject, lap_ticks: int) -> None:
        self.h, self.timing = h, timing
        h.given(
            "Post and vehicles power up together and share a clock, and the post is not reset. "
            f"A carrier cycle is {timing.carrier_clocks} clocks, and the wire has no delay."
        )
        self.slot = h.any_of("slot", timing.slots)
        self._reply = Signal(name="reply")
        self.post = h.unit("post", post, reply=self._reply)
        self.now = now = FrameClock(h, timing, self.post)
        self.on, self.second = self.post["roll.on"], self.post["roll.second"]
        #: The clocks since the frame began, or the pause.
        cycles = Span(now.slot, now.cycle, timing.slot_cycles)
        self.clock = cycles.finer(timing.carrier_clocks) + now.phase
        #: The roll call has found every slot so far in order.
        self.in_order = h.named("in_order", self.on & ~self.post["roll.missed"])
        self.own = h.named("own", self.in_order & (now.slot == self.slot))
        self.passed = h.named("passed", self.in_order & (now.slot > self.slot))
        #: A vehicle should now be hearing the carrier.
        self.sending = h.named("sending", h.past(self.post["modulator.on"], OUTWARD_CLOCKS))
        self._berth()
        self._count(lap_ticks)

    def _berth(self) -> None:
        h, post = self.h, self.post
        self.berthed, self.dispatched, called = (
            post[path].bit_select(self.slot, 1)
            for path in ("in_depot", "dispatch", "dispatcher.call")
        )
        was_out = Signal(name="was_out")
        #: The vehicle has not yet been dispatched from the depot.
        self.out = h.named("out", Mux(h.begun, was_out, self.berthed) & ~self.dispatched)
        h.m.d.sync += was_out.eq(self.out)
        self.enters = was_out & self.dispatched
        h.assume(
            "berth",
            "The vehicle starts on the line, or in its berth. It leaves that only once dispatched, "
            "is called until it has, and does not return. The others come and go at will.",
            implies(self.berthed & h.begun, h.past(self.berthed))
            & implies(self.out | self.enters, self.berthed)
            & implies(self.dispatched, called),
        )
        guesses_from_start = post["dispatcher.from_start"] & ~post["check.known"]
        h.assume(
            "from_start",
            "`from_start` is low if the line starts empty.",
            implies(guesses_from_start, ~post["dispatcher.timed"]),
        )
        h.helper("dispatched", self.dispatched, when=self.berthed & ~self.out)

    def _count(self, lap_ticks: int) -> None:
        h, post = self.h, self.post
        self.parity = post["check.parity"]
        self.known = h.named("known", post["check.known"] | self.second)
        # A post that has just started guesses the parity. If the fleet takes up a guess of odd,
        # every ghost steps, and so that is a tick like any other.
        judged = post["roll.slot_ends"] & (self.now.slot < self.timing.slots)
        accepts = self.in_order & self.now.frame_ends & (post["roll.heard"] | ~judged)
        guessed = accepts & ~post["roll.hold"] & ~self.known & self.parity
        self.gives = h.named("gives", post["roll.ticked"] | guessed)

        self.start = h.any_of("start", lap_ticks)
        kept, self.odd = Signal(counting(lap_ticks), name="kept"), Signal(name="odd")
        self.time = h.named("line_time", Mux(h.begun, kept, self.start))
        following = Mux(self.gives, successor(self.time, lap_ticks), self.time)
        h.m.d.sync += kept.eq(Mux(self.out, 0, following))
        h.m.d.sync += self.odd.eq(self.odd ^ self.gives)
        h.helper("time", self.time < lap_ticks)
        h.helper("parity", self.parity == self.odd, when=self.known)
        h.helper("no_tick_yet", self.out | (self.time == self.start), ~self.odd, when=~self.known)

    def reply_seen(self, reply: Value) -> Value:
        """Returns whether ``reply`` is high at the post's detector, or has just fallen there."""
        arriving = self.h.past(reply, HOMEWARD_CLOCKS)
        return arriving | self.h.past(arriving)

    def connect(self, reply: Value) -> None:
        """Sends the vehicle's ``reply`` to the post, together with those of all the others."""
        h, now = self.h, self.now
        others = h.free("others")
        h.assume(
            "others",
            "The other vehicles send anything, but in this one's slot only if the roll call has "
            "already failed (own-slot).",
            implies(self.own, ~self.reply_seen(others)),
        )
        h.given("Any reply may be lost on its way to the post, as a whole.")
        self.lost = Signal(name="reply_lost")
        with h.m.If((now.slot != self.slot) & (now.cycle == self.timing.slot_cycles // 2)):
            h.m.d.sync += self.lost.eq(h.free("loses_reply"))
        h.m.d.comb += self._reply.eq(others | (reply & ~self.lost))

    def bound_noise(self, heard: Value, reset: Value) -> Signal:
        """States the bound on what a vehicle has ``heard``. Returns the false edges in a row."""
        h = self.h
        first, level, before = (Signal(name=f"heard_{age}") for age in range(3))
        gap = Signal(range(SPACING.stop + 1), init=SPACING.stop, name="gap")
        run = Signal(range(FALSE_EDGES + 2), name="false_edges")
        edge = level & ~before
        h.m.d.sync += [first.eq(heard), level.eq(first), before.eq(level)]
        h.m.d.sync += gap.eq(Mux(edge, 1, gap + (gap != SPACING.stop)))
        with h.m.If(self.sending | (~edge & (gap >= SPACING[-1]))):
            h.m.d.sync += run.eq(0)
        with h.m.Elif(edge):
            h.m.d.sync += run.eq(Mux(gap < SPACING.start, 1, run + 1))
        with h.m.If(reset):
            h.m.d.sync += [each.eq(each.init) for each in (first, level, before, gap, run)]
        h.given("While the post sends, a vehicle may hear anything: any dropout, and any noise.")
        h.assume(
            "noise",
            f"In a pause it may hear anything but a run of more than {FALSE_EDGES} false edges at "
            f"the carrier's own spacing, or of more than {LEADING_EDGES} that leads into a burst.",
            run <= Mux(self.sending, LEADING_EDGES, FALSE_EDGES),
        )
        return run
