"""Figure 4's on-board blocks, wired together."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import preset, rose, synchronised
from ..lib.tables import counting
from .link import CarrierDetector, HalfDivider, ReplyModulator, SlotSequencer, TickCounter
from .protection.step import StepKeeper
from .timing import Timing


class Transceiver(wiring.Component):
    """Turns the carrier into ticks, and answers the roll call unless ``silent``.

    While ``asleep`` it hears nothing, and it wakes as from a reset.
    ``reply`` follows the carrier by four clocks. The last five ports are those of ``StepKeeper``;
    without the guard they are idle.
    """

    carrier: Signal
    slot: Signal
    silent: Signal
    asleep: Signal
    reply: Signal
    tick: Signal
    quiet: Signal
    adopt: Signal
    adopted: Signal
    parity: Signal
    tick_pending: Signal
    locked: Signal

    def __init__(self, timing: Timing, *, guarded: bool) -> None:
        self._timing, self._guarded = timing, guarded
        super().__init__(
            {
                "carrier": In(1),
                "slot": In(counting(timing.slots)),
                "silent": In(1),
                "asleep": In(1),
                "reply": Out(1),
                "tick": Out(1),
                "quiet": Out(1),
                "adopt": In(1),
                "adopted": In(1),
                "parity": Out(1),
                "tick_pending": Out(1),
                "locked": preset(1, 1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing = self._timing
        m.submodules.detector = detector = CarrierDetector(period_clocks=timing.carrier_clocks)
        m.submodules.sequencer = sequencer = SlotSequencer(timing)
        m.submodules.divider = divider = HalfDivider()
        m.submodules.modulator = modulator = ReplyModulator()
        m.submodules.ticks = ticks = TickCounter()
        edge = rose(m, synchronised(m, self.carrier) & ~self.asleep)
        m.d.comb += [
            detector.edge.eq(edge),
            sequencer.edge.eq(edge),
            sequencer.quiet.eq(detector.quiet),
            sequencer.slot.eq(self.slot),
            divider.edge.eq(edge),
            divider.run.eq(sequencer.open),
            modulator.tone.eq(divider.tone),
            modulator.open.eq(sequencer.open),
            ticks.frame.eq(sequencer.frame),
            ticks.quiet.eq(detector.quiet),
            self.reply.eq(modulator.reply),
            self.quiet.eq(detector.quiet),
        ]
        if not self._guarded:
            m.d.comb += [sequencer.length.eq(timing.slot_cycles), self.tick.eq(ticks.tick)]
            m.d.comb += modulator.silent.eq(self.silent)
            return m

        step = StepKeeper(timing)
        m.submodules.step = ResetInserter(self.asleep)(step)
        even, odd = timing.reply_cycles
        m.d.comb += [
            step.edge.eq(edge),
            step.early.eq(detector.early),
            step.quiet.eq(detector.quiet),
            step.frames.eq(ticks.frames),
            step.slot.eq(sequencer.count.slot),
            step.cycle.eq(sequencer.count.cycle),
            step.frame.eq(sequencer.frame),
            step.counted.eq(ticks.tick),
            step.adopt.eq(self.adopt),
            step.adopted.eq(self.adopted),
            step.open.eq(sequencer.open),
            step.silent.eq(self.silent),
            modulator.silent.eq(self.silent | ~step.trusts),
            sequencer.length.eq(Mux(step.parity ^ step.tick_pending, odd, even)),
            self.tick.eq(step.tick),
            self.parity.eq(step.parity),
            self.tick_pending.eq(step.tick_pending),
            self.locked.eq(step.locked),
        ]
        return m
