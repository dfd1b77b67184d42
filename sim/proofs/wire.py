"""A post and two neighbouring vehicles on a faulty wire, and the rules that keep them in step."""

from amaranth import Cat, Mux, Signal, Value

from ...line.plan import Plan
from ...rtl.carousel.guards.step import POSTAMBLE_CYCLES
from ...rtl.carousel.post import OPENING_CYCLES
from ...rtl.carousel.start import Starter
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import successor
from .ghosts import on_timetable
from .harness import Harness, implies
from .post import FrameClock
from .subject import Subject

#: The clocks after power-up at which a vehicle has taken its place.
START_CLOCKS = Starter.READY_CLOCKS + 1
#: By this cycle of a pause, every vehicle has noticed it.
_NOTICED_CYCLE = POSTAMBLE_CYCLES + 3


class Wire:
    """The post, and what it has counted. The vehicles that are left out send what they like."""

    def __init__(self, h: Harness, plan: Plan, timing: Timing, post: Subject) -> None:
        self.h, self.plan, self.timing = h, plan, timing
        h.given(
            "Post and vehicles power up together, share a clock, and are not reset or placed "
            f"again. A carrier cycle is {timing.carrier_clocks} clocks, and the wire has no delay."
        )
        self._reply = Signal(name="reply")
        self.post = h.unit("post", post, reply=self._reply)
        self.now = now = FrameClock(h, timing, self.post)
        self.on, self.second = self.post["roll.on"], self.post["roll.second"]
        #: Helpers are stated once in a cycle: when every vehicle has counted the one before.
        self.settled = now.phase == 1
        #: The post sent the last cycle, if ``settled``.
        self.sent = h.past(self.post["carrier"], timing.carrier_clocks)
        self.paused = ~self.on & ((now.slot != 0) | (now.cycle >= _NOTICED_CYCLE))

        self.age = Signal(range(START_CLOCKS + 1), name="age")
        self.started = self.age == START_CLOCKS
        self.ticks = Signal(range(plan.timetable.lap_ticks), name="ticks")
        self.odd = Signal(name="odd")
        h.m.d.sync += self.age.eq(self.age + ~self.started)
        with h.m.If(self.post["tick"]):
            h.m.d.sync += self.ticks.eq(successor(self.ticks, plan.timetable.lap_ticks))
            h.m.d.sync += self.odd.eq(~self.odd)

        self.known = self.post["check.known"]
        clock = (now.slot * timing.slot_cycles + now.cycle) * timing.carrier_clocks + now.phase
        opening = (timing.frame_cycles - OPENING_CYCLES) * timing.carrier_clocks
        # The harness's own two counters stay in range.
        h.helper("counts", self.age <= START_CLOCKS, self.ticks < plan.timetable.lap_ticks)
        # Until the vehicles have started, the post is in its opening silence, which began at power-
        # up.
        h.helper(
            "opening",
            ~self.on & ~self.known & ~self.post["tick"] & (clock == opening + self.age),
            when=~self.started,
        )
        # Once the post has accepted a frame, its parity is that of the ticks that it has given.
        h.helper("parity", self.post["check.parity"] == self.odd, when=self.settled & self.known)
        # Before then it has given no tick, and is not in a second frame.
        h.helper(
            "no_tick_yet", self.ticks == 0, ~self.odd, ~self.second, when=self.settled & ~self.known
        )

    def in_slot(self, slot: Value) -> Value:
        """Returns whether a reply sent now reaches the post, and ends, within ``slot``."""
        now = self.now
        last = self.timing.slot_cycles - 2
        return (now.slot == slot) & (now.cycle != 0) & (now.cycle + (now.phase == 2) <= last)

    def connect(self, *members: "Member") -> None:
        """Puts ``members`` on the wire, and states the rules on them."""
        h, now = self.h, self.now
        h.given("The other vehicles send anything, but only in their own slots (own-slot).")
        theirs = Cat(now.slot != member.slot for member in members).all()
        others = h.free("others") & theirs & self.in_slot(now.slot)
        h.m.d.comb += self._reply.eq(others | Cat(member.sent for member in members).any())

        first = members[0]
        h.rule(
            "own-slot",
            "No vehicle replies outside its slot, as the post counts the slots.",
            when=Cat(member.unit["reply"] for member in members).any(),
            then=Cat(implies(m.unit["reply"], self.in_slot(m.slot)) for m in members).all(),
        )
        h.rule(
            "in-step",
            "The ghost of a vehicle that knows its place is never ahead of the post's count of "
            "ticks, and at most one behind. It is level whenever the post gives the next.",
            when=first.placed,
            then=Cat(implies(member.placed, member.in_step) for member in members).all(),
            cover=first.unit["transceiver.tick_pending"] & first.unit["transceiver.tick"],
        )


class Member:
    """A vehicle on the wire, with faults of its own."""

    def __init__(self, wire: Wire, name: str, subject: Subject, slot: Value, **pins: Value) -> None:
        self.wire, self.name, self.slot = wire, name, slot
        h, timetable = wire.h, wire.plan.timetable
        self.unit = h.unit(name, subject, slot=slot, carrier=self._heard(), place=0, **pins)
        self.sent = self.unit["reply"] & ~self._muted()
        self.placed = self.unit["placer.placed"]

        starts = [timetable.start_ticks(each) for each in range(timetable.vehicles)]
        total = wire.ticks + h.table(slot, ticks=starts).ticks
        lap, time = timetable.lap_ticks, self.unit["ghost_time"]
        due = h.named(f"{name}_due", Mux(total >= lap, total - lap, total), time.shape())
        #: The transceiver has still to give a tick that the post has given.
        self.behind = h.named(f"{name}_behind", self.unit["ghost_parity"] != wire.odd)
        level, one_behind = time == due, successor(time, lap) == due
        self.in_step = level | (one_behind & ~wire.post["tick"])

        self._start_helpers()
        # The ghost is on its timetable. It is one tick behind the post if their parities differ,
        # and level if not.
        h.helper(
            f"{name}_ghost",
            on_timetable(h, timetable, self.unit),
            implies(self.placed, Mux(self.behind, one_behind, level)),
            when=wire.started,
        )
        self._transceiver_helpers()
        self._reply_helpers()

    def _heard(self) -> Value:
        h, wire = self.wire.h, self.wire
        h.given(
            "Each vehicle may lose the carrier at any clock. It gets it back only in a pause of "
            "the post: the next one, or any later."
        )
        h.given("Each vehicle may hear a false edge after any true one, before the next is due.")
        self._cut = Signal(name=f"{self.name}_cut")
        cut = self._cut | h.free(f"{self.name}_drops_out")
        h.m.d.sync += self._cut.eq(cut & ~wire.paused)
        false = h.free(f"{self.name}_noise") & h.past(wire.post["carrier"], 2)
        return (wire.post["carrier"] | false) & ~cut

    def _muted(self) -> Value:
        h = self.wire.h
        h.given("Any reply may be lost on its way to the post, as a whole.")
        self._mute = Signal(name=f"{self.name}_mute")
        with h.m.If(self.wire.now.slot_ends | self.wire.now.frame_ends):
            h.m.d.sync += self._mute.eq(h.free(f"{self.name}_mutes"))
        return self._mute

    def _start_helpers(self) -> None:
        wire, unit = self.wire, self.unit
        state = unit["placer.fsm_state"]
        # The vehicle starts up in time with the harness, and its placer then leaves its first state
        # for good.
        wire.h.helper(
            f"{self.name}_start",
            unit["starter.age"] == wire.age - wire.started,
            (state != 0) == wire.started,
            state <= 2,
        )

    def _transceiver_helpers(self) -> None:
        """How the vehicle's counters follow the post's, and what its turn in the roll means."""
        wire, unit, name = self.wire, self.unit, self.name
        h, now, on, second = wire.h, wire.now, wire.on, wire.second
        idle, frames = unit["transceiver.detector.idle"], unit["transceiver.ticks.frames"]
        slot, cycle = (
            unit["transceiver.sequencer.count.slot"],
            unit["transceiver.sequencer.count.cycle"],
        )
        noisy, tick_pending = unit["transceiver.step.noisy"], unit["transceiver.tick_pending"]
        between = (now.slot == 0) & (now.cycle == 0)
        # It hears if it counted the last cycle, in a burst with no false edge. It speaks if it also
        # trusts that burst.
        self._hears = h.named(f"{name}_hears", (idle == 0) & ~noisy)
        self._speaks = h.named(f"{name}_speaks", self._hears & unit["transceiver.step.trusts"])

        def helper(topic: str, *holds: Value, when: Value | int = 1) -> None:
            h.helper(f"{name}_{topic}", *holds, when=wire.settled & when)

        # Between bursts the vehicle's counts are clear, its gate is shut and it remembers no noise.
        helper(
            "rest",
            (idle == 4) & (slot == 0) & (cycle == 0),
            ~noisy & ~unit["transceiver.sequencer.open"],
            when=frames == 0,
        )
        # Every pause of the post brings it to that rest, which lasts until the next burst.
        helper("pause", frames == 0, when=wire.paused | (between & on & ~wire.sent))
        # After a false edge it is not locked to the carrier.
        helper("noise", ~unit["transceiver.locked"], when=noisy)
        # The last edge that it heard was this cycle's, a false one, or over a cycle ago.
        helper("beat", idle <= 4, idle != 2, implies(idle == 1, noisy))
        # Only a dropout makes it miss an edge that the post sent.
        helper("deaf", self._cut, when=wire.sent & (idle >= 2))
        # While it hears, it is at the post's own cycle, slot and frame.
        helper(
            "count",
            wire.sent & (slot == now.slot) & (cycle == now.cycle),
            frames == Mux(Mux(between, on == second, on & ~second), 1, 2),
            when=self._hears,
        )
        # Before the post has accepted a frame, the vehicle has no tick to lose or to make up.
        helper(
            "fresh",
            ~self.behind & ~tick_pending & ~unit["transceiver.step.in_doubt"],
            when=~wire.known,
        )

        # The post has accepted this frame's reply, or will once the slot is over.
        self.passed = on & ~wire.post["roll.missed"] & (now.slot > self.slot)
        self.answering = on & (now.slot == self.slot) & (wire.post["tone.edges"] >= 3)
        self.speaks_again = self._speaks & on & second & (now.slot == self.slot) & (now.cycle >= 2)
        made_up = (now.slot != 0) | (now.cycle > POSTAMBLE_CYCLES)
        # Once its reply is accepted, it has a tick to make up exactly if it is behind.
        helper(
            "agreed", tick_pending == self.behind, when=self._speaks & (self.passed | (on & second))
        )
        # It makes that tick up in the first cycles of the second frame.
        helper("made_up", ~tick_pending, when=self._speaks & on & second & made_up)
        # Just after the post's tick it is behind, until the next edge gives it the same tick.
        helper("ticking", self.behind & ~tick_pending, when=self._speaks & between & on & ~second)
        # A vehicle that answers in a second frame is level with the post.
        helper("level", ~self.behind, when=second & (self.passed | self.answering))
        # A post that is still guessing the parity gets past this slot only on the guess of even.
        helper("unknown", ~wire.post["check.parity"], when=self.passed & ~wire.known)

    def _reply_helpers(self) -> None:
        """What the post has counted of the reply so far."""
        wire, unit, now = self.wire, self.unit, self.wire.now
        h, edges = wire.h, wire.post["tone.edges"]
        even, odd = wire.timing.reply_cycles
        length = Mux(unit["ghost_parity"] ^ unit["transceiver.tick_pending"], odd, even)
        own, open_ = now.slot == self.slot, unit["transceiver.sequencer.open"]
        arrived = Mux(now.cycle < 2, 0, now.cycle - 2)
        # While the vehicle hears, its gate is open for just its reply's length, and its tone
        # changes with each cycle.
        h.helper(
            f"{self.name}_gate",
            open_ == (own & (now.cycle != 0) & (now.cycle <= length)),
            implies(open_, unit["transceiver.divider.tone"] == now.cycle[0]),
            when=wire.settled & self._hears,
        )
        # The post has counted no more edges than could have arrived, nor more than the even reply's
        # before the first tick. It has none of a lost reply, and all of one that is sent.
        h.helper(
            f"{self.name}_edges",
            edges <= arrived,
            implies(~wire.known, edges <= even),
            implies(self._mute, edges == 0),
            implies(self._speaks & ~self._mute, edges == Mux(arrived < length, arrived, length)),
            when=wire.settled & own,
        )
