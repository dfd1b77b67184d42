"""The vehicle's end of the wire (figure 4): it counts the carrier, and answers in its slot."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import preset, successor
from ..lib.tables import counting
from .timing import Timing


class CarrierDetector(wiring.Component):
    """Times a train of edges against the local clock (figure 4, block 64).

    ``quiet`` is high from one and a half periods after an edge until just before the next, and
    after a reset. ``early`` marks an edge within three quarters of a period of the last.
    """

    edge: Signal
    quiet: Signal
    early: Signal

    def __init__(self, *, period_clocks: int) -> None:
        self._period = period_clocks
        super().__init__({"edge": In(1), "quiet": Out(1), "early": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        longest = self._period + self._period // 2
        idle = Signal(range(longest + 1), init=longest)
        with m.If(self.edge):
            m.d.sync += idle.eq(0)
        with m.Elif(idle != longest):
            m.d.sync += idle.eq(idle + 1)
        m.d.comb += [
            self.quiet.eq((idle == longest) & ~self.edge),
            self.early.eq(self.edge & (idle < self._period - self._period // 4 - 1)),
        ]
        return m


class SlotCounter(wiring.Component):
    """Counts carrier cycles round the frame (figure 4: block 46 on board, 58 at the post).

    ``slot`` and ``cycle`` place the next ``step`` in the frame.
    """

    step: Signal
    clear: Signal
    slot: Signal
    cycle: Signal
    first: Signal
    last: Signal

    def __init__(self, timing: Timing, *, start: int = 0) -> None:
        self._cycles = timing.slot_cycles
        self._end = divmod(timing.frame_cycles - 1, self._cycles)
        slot, cycle = divmod(start % timing.frame_cycles, self._cycles)
        super().__init__(
            {
                "step": In(1),
                "clear": In(1),
                "slot": preset(counting(self._end[0] + 1), slot),
                "cycle": preset(counting(self._cycles), cycle),
                "first": Out(1),
                "last": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            self.first.eq((self.slot == 0) & (self.cycle == 0)),
            self.last.eq((self.slot == self._end[0]) & (self.cycle == self._end[1])),
        ]
        with m.If(self.clear | (self.step & self.last)):
            m.d.sync += [self.slot.eq(0), self.cycle.eq(0)]
        with m.Elif(self.step):
            m.d.sync += self.cycle.eq(successor(self.cycle, self._cycles))
            with m.If(self.cycle == self._cycles - 1):
                m.d.sync += self.slot.eq(self.slot + 1)
        return m


class SlotSequencer(wiring.Component):
    """Opens the modulator for this vehicle's slot (figure 4, blocks 46, 51 and 53).

    ``open`` rises after the slot's first edge and falls ``length`` edges later, or with the
    carrier. ``frame`` marks the first edge of each frame, and ``count`` is counter 46.
    """

    edge: Signal
    quiet: Signal
    slot: Signal
    length: Signal
    open: Signal
    frame: Signal

    def __init__(self, timing: Timing) -> None:
        self.count = SlotCounter(timing)
        super().__init__(
            {
                "edge": In(1),
                "quiet": In(1),
                "slot": In(counting(timing.slots)),
                "length": In(counting(timing.slot_cycles + 1)),
                "open": Out(1),
                "frame": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.count = count = self.count
        m.d.comb += [
            count.step.eq(self.edge),
            count.clear.eq(self.quiet),
            self.frame.eq(self.edge & count.first),
        ]
        with m.If(self.edge):
            m.d.sync += self.open.eq((count.slot == self.slot) & (count.cycle < self.length))
        with m.Elif(self.quiet):
            m.d.sync += self.open.eq(0)
        return m


class HalfDivider(wiring.Component):
    """Makes the reply's tone, half the carrier (figure 4, block 45).

    While ``run`` is low every edge sets ``tone``, so that each reply starts on the same phase.
    """

    edge: Signal
    run: Signal
    tone: Signal

    def __init__(self) -> None:
        super().__init__({"edge": In(1), "run": In(1), "tone": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.edge):
            m.d.sync += self.tone.eq(~(self.tone & self.run))
        return m


class ReplyModulator(wiring.Component):
    """Sends the tone, a clock later, unless the vehicle must be silent (figure 4, 48 and 49)."""

    tone: Signal
    silent: Signal
    open: Signal
    reply: Signal

    def __init__(self) -> None:
        super().__init__({"tone": In(1), "silent": In(1), "open": In(1), "reply": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        gated = self.tone & ~self.silent
        m.d.sync += self.reply.eq(gated & self.open)
        return m


class TickCounter(wiring.Component):
    """Gives a tick for every two whole frames of unbroken carrier (figure 4, block 62).

    The tick comes with the first edge of the third frame, which the post sends only if it heard
    every vehicle in both. ``frames`` counts those begun since the last tick or silence.
    """

    frame: Signal
    quiet: Signal
    frames: Signal
    tick: Signal

    def __init__(self) -> None:
        super().__init__({"frame": In(1), "quiet": In(1), "frames": Out(2), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.tick.eq(self.frame & (self.frames == 2))
        with m.If(self.quiet):
            m.d.sync += self.frames.eq(0)
        with m.Elif(self.frame):
            m.d.sync += self.frames.eq(Mux(self.frames == 1, 2, 1))
        return m
