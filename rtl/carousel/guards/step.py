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
from ..timing import Timing

#: The cycles added to a burst of the alarm after an odd number of ticks.
POSTAMBLE_CYCLES = 2


class StepKeeper(wiring.Component):
    """Passes on the ticks of counter 62 that can be trusted, and makes up one that was lost.

    ``locked`` falls at a false edge, or when the carrier breaks off in mid-frame, and returns
    after one clean burst. ``tick_pending`` means that the post has counted a tick more. That tick
    is given once the post has accepted a reply which includes it. ``adopt`` sets ``parity``.

    Part of the long reply could pass for the short one. So once the reply is ``held_back``, the
    vehicle ``trusts`` nothing more of that burst, and stays silent to its end.
    """

    edge: Signal
    early: Signal
    quiet: Signal
    frames: Signal
    slot: Signal
    cycle: Signal
    counted: Signal
    adopt: Signal
    adopted: Signal
    held_back: Signal
    trusts: Signal
    tick: Signal
    parity: Signal
    tick_pending: Signal
    locked: Signal

    def __init__(self, timing: Timing) -> None:
        super().__init__(
            {
                "edge": In(1),
                "early": In(1),
                "quiet": In(1),
                "frames": In(2),
                "slot": In(counting(timing.frame_cycles // timing.slot_cycles + 1)),
                "cycle": In(counting(timing.slot_cycles)),
                "counted": In(1),
                "adopt": In(1),
                "adopted": In(1),
                "held_back": In(1),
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
        m.d.sync += muted.eq((muted | self.held_back) & ~self.quiet)
        m.d.comb += self.trusts.eq(self.locked & ~muted)
        whole_frames = (self.slot == 0) & (self.cycle == 0)
        postamble = (self.frames == 2) & (self.slot == 0) & (self.cycle == POSTAMBLE_CYCLES)
        trusted = self.edge & self.trusts & ~self.early
        # The carrier runs on past any postamble, so the post accepted the first frame.
        accepted = trusted & postamble
        m.d.comb += self.tick.eq((trusted & self.counted) | (accepted & self.tick_pending))

        with m.If(self.early):
            m.d.sync += [self.locked.eq(0), noisy.eq(1)]
        with m.Elif(self.quiet & (self.frames != 0)):
            m.d.sync += [self.locked.eq(~noisy & (whole_frames | postamble)), noisy.eq(0)]
            with m.If(~noisy & (postamble | (whole_frames & (self.frames == 1)))):
                m.d.sync += self.tick_pending.eq(in_doubt & (postamble != self.parity))

        with m.If(self.tick):
            m.d.sync += [self.parity.eq(~self.parity), self.tick_pending.eq(0), in_doubt.eq(0)]
        with m.If(accepted):
            m.d.sync += in_doubt.eq(1)
        with m.If(self.adopt):
            m.d.sync += [self.parity.eq(self.adopted), self.tick_pending.eq(0), in_doubt.eq(1)]
        return m


class ReplyCheck(wiring.Component):
    """At the post: accepts only a reply of the length that the count of ticks calls for.

    A transmitter stuck on fills the slot, and so never passes. ``failed`` and ``ticked`` are the
    verdicts at the end of a first and of a second frame. A post that has just started does not
    know the parity, and tries both in turn until a first frame is ``accepted``.
    """

    edges: Signal
    failed: Signal
    accepted: Signal
    ticked: Signal
    heard: Signal
    parity: Signal

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        super().__init__(
            {
                "edges": In(counting(2 * timing.slot_cycles)),
                "failed": In(1),
                "accepted": In(1),
                "ticked": In(1),
                "heard": Out(1),
                "parity": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        known = Signal()
        m.d.sync += known.eq(known | self.accepted)
        with m.If(self.ticked | (self.failed & ~known)):
            m.d.sync += self.parity.eq(~self.parity)
        slack = self._timing.slot_cycles // 50
        even, odd = (
            (self.edges >= length - slack) & (self.edges <= length + slack)
            for length in self._timing.reply_cycles
        )
        m.d.comb += self.heard.eq(Mux(self.parity, odd, even))
        return m
