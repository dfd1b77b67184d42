"""The central post (figure 4): it sends the carrier, and chops it while any slot is silent."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed, successor, synchronised
from ..lib.tables import counting
from .depot import Dispatcher
from .link import CarrierDetector, SlotCounter
from .protection.step import POSTAMBLE_CYCLES, ReplyCheck
from .timing import Timing

#: The post starts with this much silence, so that every vehicle counts from its first edge.
OPENING_CYCLES = 4
#: The inputs that a post needs only for an operator and a depot.
POST_SERVICE_INPUTS = ("hold", "in_depot", "call", "from_start", "headway")


class CarrierModulator(wiring.Component):
    """Divides the clock down to the carrier, and keys it (figure 4, blocks 41 and 42).

    ``cycle_ends`` runs on while the carrier is off. ``on`` must change only just after it.
    """

    on: Signal
    carrier: Signal
    cycle_ends: Signal

    def __init__(self, *, period_clocks: int) -> None:
        self._period = period_clocks
        super().__init__({"on": In(1), "carrier": Out(1), "cycle_ends": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase = Signal(range(self._period))
        m.d.sync += [
            phase.eq(successor(phase, self._period)),
            self.carrier.eq(self.on & (phase < self._period // 2)),
        ]
        m.d.comb += self.cycle_ends.eq(phase == self._period - 1)
        return m


class ToneDetector(wiring.Component):
    """Recognises half the carrier (figure 4, receiver 56).

    ``edges`` is the length of the last run of edges, one to a carrier cycle, since ``clear``.
    A steady level, the carrier itself and any other tone keep it at 1 or less. ``ended`` says that
    no run is in progress.
    """

    reply: Signal
    clear: Signal
    edges: Signal
    ended: Signal

    def __init__(self, timing: Timing) -> None:
        self._period = timing.carrier_clocks
        edges = counting(2 * timing.slot_cycles)
        super().__init__({"reply": In(1), "clear": In(1), "edges": Out(edges), "ended": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spacing = spacing = CarrierDetector(period_clocks=self._period)
        m.d.comb += spacing.edge.eq(self.reply != delayed(m, self.reply))
        m.d.comb += self.ended.eq(spacing.quiet)
        late = delayed(m, spacing.quiet)
        with m.If(self.clear):
            m.d.sync += self.edges.eq(0)
        with m.Elif(spacing.edge & (spacing.early | late)):
            m.d.sync += self.edges.eq(1)
        with m.Elif(spacing.edge):
            m.d.sync += self.edges.eq(self.edges + 1)
        return m


class RollCall(wiring.Component):
    """Judges each slot and each frame (figure 4, logic 57 and the lamps 66).

    After a frame with a silent slot, ``on`` is low for one frame and the roll is called again.
    So it is on ``hold``, but with no alarm. ``alarm`` and the lamps show the last roll call.
    ``failed`` marks the end of a first frame that was not complete, and ``ticked`` that of a second
    one that was.
    """

    slot: Signal
    heard: Signal
    slot_ends: Signal
    frame_ends: Signal
    hold: Signal
    on: Signal
    second: Signal
    failed: Signal
    ticked: Signal
    alarm: Signal
    lamps: Signal

    def __init__(self, timing: Timing) -> None:
        super().__init__(
            {
                "slot": In(counting(timing.frame_cycles // timing.slot_cycles + 1)),
                "heard": In(1),
                "slot_ends": In(1),
                "frame_ends": In(1),
                "hold": In(1),
                "on": Out(1),
                "second": Out(1),
                "failed": Out(1),
                "ticked": Out(1),
                "alarm": Out(1),
                "lamps": Out(timing.slots),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        missed = Signal()
        silent = Signal.like(self.lamps)
        judged = self.on & self.slot_ends & (self.slot < len(self.lamps))
        incomplete = missed | (judged & ~self.heard)
        so_far = Mux(judged, Cat(silent[1:], ~self.heard), silent)
        m.d.sync += [missed.eq(incomplete & ~self.frame_ends), silent.eq(so_far)]
        with m.If(self.frame_ends & self.on):
            m.d.sync += self.lamps.eq(so_far)
            stops = incomplete | self.hold
            m.d.sync += [self.on.eq(~stops), self.alarm.eq(incomplete)]
            m.d.sync += self.second.eq(self.second ^ ~stops)
            m.d.comb += self.failed.eq(incomplete & ~self.second)
            m.d.comb += self.ticked.eq(~stops & self.second)
        with m.Elif(self.frame_ends):
            m.d.sync += [self.on.eq(1), self.second.eq(0)]
        return m


class Post(wiring.Component):
    """The central post. Bit p of ``lamps`` is lit while slot p is silent.

    ``tick`` is high for one clock whenever the post lets the ghosts advance. The operator can
    ``hold`` them. The other ports are those of the ``Dispatcher``, and the ``parity`` of the ticks.
    """

    reply: Signal
    carrier: Signal
    alarm: Signal
    lamps: Signal
    tick: Signal
    hold: Signal
    in_depot: Signal
    call: Signal
    from_start: Signal
    headway: Signal
    dispatch: Signal
    parity: Signal
    spacing: Signal

    def __init__(self, timing: Timing, *, guarded: bool = True) -> None:
        self._timing, self._guarded = timing, guarded
        lap_ticks = timing.lap_ticks or timing.slots
        self._dispatcher = Dispatcher(slots=timing.slots, lap_ticks=lap_ticks)
        ticks = self._dispatcher.spacing.shape()
        super().__init__(
            {
                "reply": In(1),
                "carrier": Out(1),
                "alarm": Out(1),
                "lamps": Out(timing.slots),
                "tick": Out(1),
                "hold": In(1),
                "in_depot": In(timing.slots),
                "call": In(timing.slots),
                "from_start": In(1),
                "headway": In(ticks),
                "dispatch": Out(timing.slots),
                "parity": Out(1),
                "spacing": Out(ticks),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing = self._timing
        m.submodules.modulator = modulator = CarrierModulator(period_clocks=timing.carrier_clocks)
        m.submodules.count = count = SlotCounter(timing, start=-OPENING_CYCLES)
        m.submodules.tone = tone = ToneDetector(timing)
        m.submodules.roll = roll = RollCall(timing)
        m.d.comb += [
            count.step.eq(modulator.cycle_ends),
            roll.slot.eq(count.slot),
            roll.slot_ends.eq(count.step & (count.cycle == timing.slot_cycles - 1)),
            roll.frame_ends.eq(count.step & count.last),
            tone.reply.eq(synchronised(m, self.reply)),
            tone.clear.eq(roll.slot_ends | roll.frame_ends),
            self.carrier.eq(modulator.carrier),
            self.alarm.eq(roll.alarm),
            self.lamps.eq(roll.lamps),
        ]
        m.d.sync += self.tick.eq(roll.ticked)
        m.submodules.dispatcher = dispatcher = self._dispatcher
        for name in ("in_depot", "call", "from_start", "headway"):
            m.d.comb += getattr(dispatcher, name).eq(synchronised(m, getattr(self, name)))
        m.d.comb += [
            roll.hold.eq(synchronised(m, self.hold)),
            dispatcher.tick.eq(roll.ticked),
            self.dispatch.eq(dispatcher.dispatch),
            self.spacing.eq(dispatcher.spacing),
        ]
        excused = dispatcher.excused.bit_select(count.slot, 1)
        if not self._guarded:
            m.d.comb += [
                roll.heard.eq((tone.edges > timing.slot_cycles // 2) | excused),
                modulator.on.eq(roll.on),
            ]
            return m

        m.submodules.check = check = ReplyCheck(timing)
        # After a second frame there is no postamble: its first edge would be a tick.
        postamble = (
            check.parity & ~roll.second & (count.slot == 0) & (count.cycle < POSTAMBLE_CYCLES)
        )
        m.d.comb += [
            check.edges.eq(tone.edges),
            check.ended.eq(tone.ended),
            check.failed.eq(roll.failed),
            check.accepted.eq(roll.second),
            check.ticked.eq(roll.ticked),
            dispatcher.tick.eq(roll.ticked | (check.guessed & dispatcher.from_start)),
            roll.heard.eq(check.heard | excused),
            self.parity.eq(check.parity),
            modulator.on.eq(roll.on | postamble),
        ]
        return m
