"""Bounds on the difference between a vehicle's count of the carrier and the post's.

These invariants are the helpers of the proof `line`. Times are in clocks, and a carrier cycle has
three clocks.
"""

from amaranth import Const, Mux, Signal, Value, signed

from ...rtl.carousel.protection.step import (
    CONFIRM_CYCLES,
    LEADING_EDGES,
    POSTAMBLE_CYCLES,
    pause_clocks,
)
from ...rtl.lib.arithmetic import lesser
from .harness import implies
from .member import Member
from .span import Span
from .wire import OUTWARD_CLOCKS, SPACING

#: How far false edges can put a vehicle's count ahead of the post's.
_LEAD_CLOCKS = 3 * LEADING_EDGES
#: The latency from a vehicle counting a carrier edge to the post counting the reply's edge.
_ECHO_CLOCKS = 4


class Following:
    """The invariants that relate a vehicle's transceiver to the post.

    A transceiver is ``live`` while it can still reply, or count a tick, in the current burst.
    """

    def __init__(self, member: Member) -> None:
        self.member, self.wire, self.h = member, member.wire, member.wire.h
        h, timing = self.h, self.wire.timing
        cycles = timing.slot_cycles
        self._frame_cycles = Span(*divmod(timing.frame_cycles, cycles), cycles)
        self._frame = self._frame_cycles.finer(3)
        self._pause = pause_clocks(timing)
        self._frames, self._pending = self["ticks.frames"], self["tick_pending"]
        self._confirming = self["step.confirming"]
        self._hearing = self._frames != 0
        unmuted = ~self["step.muted"] | self._confirming
        self.live = h.named("live", self._hearing & self["locked"] & unmuted & ~member.adrift)
        self._speaking = h.named("speaking", self.live & ~self["step.muted"])

        self._count = Span(self["sequencer.count.slot"], self["sequencer.count.cycle"], cycles)
        self._between = self["sequencer.count.first"]
        #: The edges that it has counted of its frame, and how many of them since its slot began.
        counted = self._count.unless(self._between, self._frame_cycles)
        self._edges = h.named("edges", counted.value)
        self._into_slot = h.named("into_slot", (counted - Span(self.wire.slot, 0, cycles)).value)
        #: The clocks since its last edge, within the length of a true carrier cycle.
        self._waited = lesser(self["detector.idle"], Const(2))
        #: What the post's clock would show, if the vehicle were on time.
        self._clock = counted.finer(3) + (1 + self._waited)
        self._claim = self["parity"] ^ self._pending
        self._length = Mux(self._claim, *timing.reply_cycles[::-1])
        #: The frames by which it is ahead of the post, whose pause counts as one.
        self._ahead = Signal(signed(3), name="frames_ahead")
        turns = self.wire.now.frame_ends & self.wire.on
        kept = Mux(self._hearing, self._ahead + self["sequencer.frame"], 0)
        h.m.d.sync += self._ahead.eq(kept - turns)

        self._own_state()
        self._in_time()
        self._in_a_pause()
        self._claims()
        self._shut_out()
        self._reply()

    def __getitem__(self, path: str) -> Signal:
        return self.member.unit[f"transceiver.{path}"]

    def _own_state(self) -> None:
        """Invariants of the transceiver that hold for any input."""
        h, timing, idle, wait = self.h, self.wire.timing, self["detector.idle"], self["step.wait"]
        h.helper(
            "ranges",
            self["sequencer.count.cycle"] < timing.slot_cycles,
            (self._count - self._frame_cycles).value < 0,
            self._frames <= 2,
            idle <= SPACING[-1] - 1,
            wait <= self._pause,
        )
        h.helper(
            "rest",
            (idle == SPACING[-1] - 1) & self._between,
            ~self["step.noisy"] & ~self["sequencer.open"] & ~self._confirming,
            implies(wait != 0, self["step.muted"]),
            when=~self._hearing,
        )
        h.helper("burst", wait == self._pause, when=self._hearing & ~self.wire.out)
        h.helper("echo", wait + 1 >= self._pause, when=self["reply"])
        h.helper("noise", ~self["locked"], when=self["step.noisy"])
        h.helper("confirming", self._edges <= CONFIRM_CYCLES, when=self.live & self._confirming)
        in_reply = (self._into_slot > 0) & (self._into_slot <= self._length)
        h.helper(
            "gate",
            self["sequencer.open"] == in_reply,
            implies(in_reply, self["divider.tone"] == self._into_slot[0]),
            implies(self["reply"], in_reply),
            when=self._speaking,
        )
        # Waiting to be placed, it is muted as soon as its slot opens.
        h.helper(
            "unplaced",
            (self._frames == 1) & ~self._confirming,
            (self._into_slot <= 0) | ((self._into_slot == 1) & (idle == 0)),
            when=self.live & self.member.waiting,
        )

    def _in_time(self) -> None:
        """A live vehicle is at most slightly ahead of the post, and has replied in its slot."""
        h, wire, ahead = self.h, self.wire, self._ahead
        h.helper(
            "frames",
            (ahead <= 1) & (ahead >= Mux(wire.on, -1, -2)),
            ((self._clock + self._frame * ahead - wire.clock).value <= _LEAD_CLOCKS)
            | (wire.on & ~wire.sending),
            when=self.live,
        )
        answered = (wire.passed & (ahead <= 0)) | (ahead < Mux(wire.on, 0, -1))
        h.helper("answered", self._into_slot >= self._length, when=self._speaking & answered)
        begun = wire.passed | (wire.own & (wire.post["tone.edges"] > 2))
        h.helper("in_its_frame", ahead >= 0, when=self.live & begun)
        h.helper(
            "stopped",
            ~wire.passed & ~(wire.on & wire.second),
            implies(wire.own, wire.post["tone.edges"] <= 2),
            when=self.member.waiting,
        )

    def _in_a_pause(self) -> None:
        """False edges can only extend a burst slightly, or form a short burst of their own."""
        h, wire, run = self.h, self.wire, self.member.false_edges
        all_false = (self._ahead == 0) & (self._frames == 1) & (self._edges <= run)
        all_false &= ~self._confirming
        last_sent = OUTWARD_CLOCKS + 3 * POSTAMBLE_CYCLES
        latest = last_sent + SPACING[-1] * run + self["detector.idle"]
        trailing = ~wire.on & (wire.clock.value <= latest)
        h.helper("trailing", all_false | trailing, when=self.live & ~wire.sending)
        h.helper(
            "prolonged",
            self._edges <= LEADING_EDGES + POSTAMBLE_CYCLES + run,
            when=self.live & ~wire.on & (self._ahead == 0),
        )

    def _claims(self) -> None:
        """A reply that the post has accepted is correct, so any pending tick is a real one."""
        h, wire, ahead, behind = self.h, self.wire, self._ahead, self.member.behind
        second, pending = self._frames == 2, self._pending
        # The post has accepted the frame that the vehicle is in, or the one before.
        accepted = self._speaking & (ahead < Mux(wire.on, 0, -1))
        continued = self.live & (ahead <= Mux(wire.on, 0, -1))
        h.helper("owed", behind, when=continued & self._confirming & pending)
        h.helper("accepted", Mux(second, behind & ~pending, behind == pending), when=accepted)
        h.helper("phase", second != wire.second, when=accepted & wire.on)
        h.helper(
            "first_roll",
            second == (ahead == 1),
            self._claim == wire.parity,
            when=(self._speaking | (self.live & (ahead == 1))) & wire.passed & ~wire.second,
        )
        h.helper(
            "second_roll",
            second == (ahead == 0),
            ~behind & (pending == (ahead == 1)),
            when=self.live & wire.passed & wire.second,
        )
        level = self._speaking & wire.on & (ahead == 0)
        h.helper("first_frame", ~second, when=level & ~wire.second)
        in_frame = self.live & wire.on & (ahead == 0)
        h.helper("same_frame", second == wire.second, when=in_frame & self._confirming)
        h.helper("agreed", pending == behind, when=level & wire.second & second)
        h.helper("level", ~behind, when=self.member.placed & wire.passed & wire.second)

    def _shut_out(self) -> None:
        """A vehicle that has lost a burst cannot give a valid reply until the post has paused."""
        h, wire, member = self.h, self.wire, self.member
        nothing = self._frame * 0
        in_postamble = (self._frames == 2) & (self._edges <= POSTAMBLE_CYCLES)
        end = self._frame.unless(in_postamble, nothing + 3 * POSTAMBLE_CYCLES)
        after_burst = end - self._clock + (self._pause + 1)
        unlocked = self._frame + (self._pause - 2)
        at_rest = unlocked.unless(
            self["locked"], nothing + self["step.wait"] + self["step.muted"] - 3
        )
        # The smallest lag behind the post's frame of any burst that it accepts from now on.
        delay = at_rest.unless(self._hearing, after_burst.unless(self["step.noisy"], unlocked))
        lag = wire.clock + delay.unless(self._speaking, nothing - self._clock)
        self._too_late = too_late = self._pause - _LEAD_CLOCKS
        edges = wire.post["tone.edges"]
        begun = wire.passed | (wire.own & (edges > 2))
        dead = ~self._speaking & ~member.adrift
        h.helper("shut_out", (lag - self._frame).value >= too_late, when=begun & dead)
        afresh = ~self._speaking | ((self._ahead == 0) & (self._frames == 1))
        h.helper(
            "afresh",
            lag.value >= too_late,
            when=wire.in_order & wire.second & ~wire.passed & afresh & ~member.adrift,
        )

    def _in_slot(self) -> Value:
        return 3 * self.wire.now.cycle + self.wire.now.phase

    def _reply(self) -> None:
        """Relates the post's count of reply edges to the state of the vehicle."""
        h, wire, member = self.h, self.wire, self.member
        edges = wire.post["tone.edges"]
        due = self._ahead - (wire.on & (wire.now.slot > wire.slot))
        so_far = Mux(self._into_slot < 0, 0, lesser(self._into_slot, self._length))
        sent = Mux(self._speaking & (due >= 0), Mux(due == 0, so_far, self._length), 0)
        echoed = h.named("echoed", h.past(h.named("sent", sent, edges.shape()), _ECHO_CLOCKS))
        h.helper("lost", edges == 0, when=wire.own & wire.lost)
        # After false edges that lead into a burst, the first of the reply may come too soon.
        h.helper(
            "counted",
            Mux(echoed == 0, edges <= 2, (edges == echoed) | (edges + 1 == echoed)),
            when=wire.own & wire.sending & self._speaking & ~wire.lost,
        )
        late = 3 * edges + 2 + self._too_late <= self._in_slot()
        heard = (wire.passed | (wire.own & (edges > 2) & ~(late & wire.second))) & ~wire.out
        h.helper("vouched", member.vouched, when=heard & (wire.second | ~wire.known))
        h.helper("vouched_level", ~member.behind, when=heard & wire.second & member.placed)
        # If the last slot ends with the frame, false edges can take its vehicle into the next one.
        pending = self.live & self._pending & (self._ahead <= 0)
        h.helper("withheld", ~heard, when=wire.own & wire.second & pending)
