"""Entering service from the terminal, by equation (2), and leaving it there.

The terminal is the first station. Beside its platform each vehicle has a berth off the line, with a
contact that both the vehicle and the post read. The post's `dispatch` unlocks that berth.
"""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.timetable import Timetable
from ..lib.arithmetic import clamped
from ..lib.strobes import lasted, preset, since
from ..lib.tables import counting

#: A vehicle answers for this many beats in its berth, by when the post has seen it there too.
STABLING_BEATS = 2


class DepotLogic(wiring.Component):
    """On board: the patent's "circuit not shown", which zeroes the ghost at the terminal.

    A vehicle that ``departs`` from the terminal while told to ``leave`` is ``held`` there, and asks
    to go ``to_depot`` once its doors are closed. In its berth it is ``stabled`` until ``dispatch``
    rises, and it ``enters`` as it leaves the berth.

    Block 37 is set there too: ``extra_headway`` is by how much ``headway`` exceeded the plan's Δ.
    """

    beat: Signal
    in_depot: Signal
    dispatch: Signal
    leave: Signal
    departs: Signal
    doors_closed: Signal
    headway: Signal
    held: Signal
    to_depot: Signal
    stabled: Signal
    enters: Signal
    extra_headway: Signal

    def __init__(self, timetable: Timetable) -> None:
        self._planned, ticks = timetable.headway_ticks, counting(timetable.lap_ticks + 1)
        inputs = ("beat", "in_depot", "dispatch", "leave", "departs", "doors_closed")
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | {"headway": In(ticks)}
            | dict.fromkeys(("held", "to_depot", "stabled", "enters"), Out(1))
            | {"extra_headway": Out(ticks)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waits = self.in_depot & ~self.dispatch
        berthed = waits & lasted(m, waits, STABLING_BEATS, self.beat)
        # A dispatch that was already up at a reset is of some time past, and does not count.
        released = self.in_depot & self.dispatch
        m.d.sync += self.stabled.eq((self.stabled | berthed) & ~released)
        parked = since(m, self.departs & self.leave, self.stabled)
        entering = Signal()
        m.d.sync += entering.eq(self.stabled | (entering & ~self.enters))
        with m.If(self.stabled):
            extra = self.headway - self._planned
            m.d.sync += self.extra_headway.eq(Mux(extra < 0, 0, extra))
        m.d.sync += self.to_depot.eq(self.stabled | (parked & self.doors_closed))
        m.d.comb += [
            self.held.eq(parked | self.in_depot | self.stabled),
            self.enters.eq(entering & ~self.in_depot & ~self.stabled),
        ]
        return m


class Dispatcher(wiring.Component):
    """At the post: raises ``dispatch`` for a slot with the ``tick`` at which its turn comes.

    Turns are ``spacing`` apart, which is the ``headway`` asked for or the plan's, whichever is the
    longer. It changes only while the line is empty and nobody is called, and so does the time H0.

    A slot is ``excused`` while its vehicle is ``in_depot`` and not dispatched. After a reset the
    time is unknown, and nobody is dispatched until the line has been empty, unless the first tick
    comes ``from_start``: with every vehicle on the line at its slot's start.
    """

    tick: Signal
    in_depot: Signal
    call: Signal
    from_start: Signal
    headway: Signal
    dispatch: Signal
    excused: Signal
    spacing: Signal

    def __init__(self, *, slots: int, lap_ticks: int) -> None:
        self._lap, self._planned = lap_ticks, lap_ticks // slots
        ticks = counting(lap_ticks + 1)
        super().__init__(
            {"tick": In(1), "in_depot": In(slots), "call": In(slots), "from_start": In(1)}
            | {"headway": In(ticks), "dispatch": Out(slots), "excused": Out(slots)}
            | {"spacing": preset(ticks, self._planned)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lap, spacing, slots = self._lap, self.spacing, len(self.call)
        # The ticks until the lap ends and until the next turn, and whose turn that is.
        lap_left = Signal.like(spacing, init=lap)
        turn_left = Signal.like(spacing)
        turn = Signal(range(slots + 2), init=1)
        timed = Signal()
        ticked = since(m, self.tick, Const(0))
        due, whose = Signal(), Mux(lap_left == 1, 0, turn)

        m.d.comb += self.excused.eq(self.in_depot & ~self.dispatch)
        with m.If(self.excused.all() & ~(timed & self.call.any())):
            asked = clamped(self.headway, lap)
            m.d.sync += spacing.eq(Mux(asked > self._planned, asked, self._planned))
            m.d.sync += [timed.eq(1), lap_left.eq(1)]
        with m.Elif(self.tick):
            m.d.sync += timed.eq(timed | (self.from_start & ~ticked))
            m.d.sync += [
                lap_left.eq(Mux(lap_left == 1, lap, lap_left - 1)),
                turn_left.eq(turn_left - 1),
            ]
            with m.If((lap_left == 1) | (turn_left == 1)):
                m.d.sync += [turn_left.eq(spacing), turn.eq(whose + 1)]
                # The last turn of a lap must leave a whole headway before the first of the next.
                m.d.comb += due.eq(timed & ((lap_left == 1) | (lap_left > spacing)))
        raised = Cat(due & (whose == slot) for slot in range(slots))
        m.d.sync += self.dispatch.eq((self.dispatch | raised) & self.in_depot & self.call)
        return m
