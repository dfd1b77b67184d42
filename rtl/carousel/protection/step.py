"""Keeping the ghosts in step, on the patent's two frequencies.

A vehicle that doubts the carrier falls silent, so it never gains a tick and can lose only one.
One bit therefore settles the count. The post sends the parity of its ticks at the end of each
burst of an alarm, every reply gives the vehicle's, and the line runs only while all agree.
"""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.strobes import preset
from ...lib.tables import counting
from ..timing import MIN_SLOT_CYCLES, Timing

#: The cycles added to a burst of the alarm after an odd number of ticks.
POSTAMBLE_CYCLES = 2
#: A tick is given only once the carrier has run on for this many cycles into the next frame.
CONFIRM_CYCLES = MIN_SLOT_CYCLES - 1
#: The false edges that may lead into a burst. With more, a reply could start before its slot.
LEADING_EDGES = 2


def reply_slack(timing: Timing) -> int:
    """Returns by how many edges a reply may be too long or too short."""
    return timing.slot_cycles // 50


def pause_clocks(timing: Timing) -> int:
    """Returns the least silence that a vehicle takes for a pause of the post.

    A dropout that is longer puts its reply so late that the post refuses it.
    """
    leeway = timing.slot_cycles - timing.reply_cycles[0] + reply_slack(timing)
    return (leeway + LEADING_EDGES) * timing.carrier_clocks


class StepKeeper(wiring.Component):
    """Passes on the ticks of counter 62 that can be trusted, and makes up one that was lost.

    ``locked`` falls at a false edge, or when the carrier breaks off in mid-frame, and returns
    after one clean burst. ``tick_pending`` means that the post has counted a tick more, by counter
    62 or by its postamble. That tick is given once the post has accepted a reply and the carrier
    has run on, for longer than noise can imitate it. ``adopt`` sets ``parity``.

    Part of the long reply could pass for the short one. So once it is ``silent`` with its slot
    ``open``, the vehicle ``trusts`` nothing more of that burst. Nor does it trust a burst that
    follows too short a silence, whose first frame may be the post's second.
    """

    edge: Signal
    early: Signal
    quiet: Signal
    frames: Signal
    slot: Signal
    cycle: Signal
    frame: Signal
    counted: Signal
    adopt: Signal
    adopted: Signal
    open: Signal
    silent: Signal
    trusts: Signal
    tick: Signal
    parity: Signal
    tick_pending: Signal
    locked: Signal

    def __init__(self, timing: Timing) -> None:
        self._pause_clocks = pause_clocks(timing)
        super().__init__(
            {
                "edge": In(1),
                "early": In(1),
                "quiet": In(1),
                "frames": In(2),
                "slot": In(counting(timing.frame_cycles // timing.slot_cycles + 1)),
                "cycle": In(counting(timing.slot_cycles)),
                "frame": In(1),
                "counted": In(1),
                "adopt": In(1),
                "adopted": In(1),
                "open": In(1),
                "silent": In(1),
                "trusts": Out(1),
                "tick": Out(1),
                "parity": Out(1),
                "tick_pending": Out(1),
                "locked": preset(1, 1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        noisy = Signal()  # This burst has had a false edge.
        in_doubt = Signal()  # The post may have given a tick that was not heard.
        muted = Signal()
        confirming = Signal()  # A further frame has begun, or a postamble, or noise.
        wait = Signal(range(self._pause_clocks + 1))
        with m.If(~self.quiet):
            m.d.sync += wait.eq(self._pause_clocks)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        # An answer to the second roll call must not count on a tick that a dropout could yet take.
        held_back = self.open & (self.silent | (self.tick_pending & (self.frames == 2)))
        m.d.sync += muted.eq(Mux(self.quiet, wait != 0, muted | held_back))
        m.d.comb += self.trusts.eq(self.locked & ~muted)
        whole_frames = (self.slot == 0) & (self.cycle == 0)
        postamble = (self.frames == 2) & (self.slot == 0) & (self.cycle == POSTAMBLE_CYCLES)
        clean = self.edge & self.locked & ~self.early
        confirmed = clean & confirming & (self.cycle == CONFIRM_CYCLES)
        m.d.comb += self.tick.eq(confirmed & self.tick_pending)
        with m.If(self.quiet | confirmed):
            m.d.sync += confirming.eq(0)
        with m.Elif(clean & ~muted & self.frame & (self.frames != 0)):
            m.d.sync += confirming.eq(1)

        with m.If(self.early):
            m.d.sync += [self.locked.eq(0), noisy.eq(1)]
        with m.Elif(self.quiet & (self.frames != 0)):
            m.d.sync += [self.locked.eq(~noisy & (whole_frames | postamble)), noisy.eq(0)]
            with m.If(~noisy & (postamble | (whole_frames & (self.frames == 1)))):
                m.d.sync += self.tick_pending.eq(in_doubt & (postamble != self.parity))

        with m.If(clean & ~muted & self.counted):
            m.d.sync += self.tick_pending.eq(1)
        # The carrier runs on past any postamble, so the post has accepted the first frame.
        with m.If(clean & confirming & postamble):
            m.d.sync += in_doubt.eq(1)
        with m.If(self.tick):
            m.d.sync += [self.parity.eq(~self.parity), self.tick_pending.eq(0)]
            m.d.sync += in_doubt.eq(self.frames == 2)
        with m.If(self.adopt):
            m.d.sync += [self.parity.eq(self.adopted), self.tick_pending.eq(0), in_doubt.eq(1)]
        return m


class ReplyCheck(wiring.Component):
    """At the post: accepts only a reply of the length that the count of ticks calls for.

    A transmitter stuck on fills the slot, and so never passes. Nor does the first part of a reply
    that came late, since the tone must have ``ended``. ``failed`` and ``ticked`` are the verdicts
    at the end of a first and of a second frame. A post that has just started does not know the
    parity, and tries both in turn until a first frame is ``accepted``. If it has ``guessed`` odd
    then, a fleet that was placed at even has taken that for a tick.
    """

    edges: Signal
    ended: Signal
    failed: Signal
    accepted: Signal
    ticked: Signal
    heard: Signal
    guessed: Signal
    parity: Signal

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        super().__init__(
            {
                "edges": In(counting(2 * timing.slot_cycles)),
                "ended": In(1),
                "failed": In(1),
                "accepted": In(1),
                "ticked": In(1),
                "heard": Out(1),
                "guessed": Out(1),
                "parity": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        known = Signal()
        m.d.sync += known.eq(known | self.accepted)
        m.d.comb += self.guessed.eq(self.accepted & ~known & self.parity)
        with m.If(self.ticked | (self.failed & ~known)):
            m.d.sync += self.parity.eq(~self.parity)
        slack = reply_slack(self._timing)
        even, odd = (
            (self.edges >= length - slack) & (self.edges <= length + slack)
            for length in self._timing.reply_cycles
        )
        # The long reply may fill the slot, but nothing follows its last edge.
        whole = self.ended | (self.edges == self._timing.reply_cycles[1])
        m.d.comb += self.heard.eq(Mux(self.parity, odd, even) & whole)
        return m
