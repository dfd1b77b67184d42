"""One vehicle on the wire, with any tables: its restarts, its placing and its tick count."""

from amaranth import Cat, Mux, Signal

from ...rtl.carousel.start import Starter
from ...rtl.lib.strobes import successor
from .ghosts import keeps_time
from .harness import implies
from .placing import SEEKING_TIME, STARTING, restarts, seeking
from .subject import Subject
from .wire import Wire


class Member:
    """The vehicle in the slot under proof. Its ghost and its sensors are unconstrained."""

    def __init__(self, wire: Wire, subject: Subject, lap_ticks: int) -> None:
        self.wire, self._lap, h = wire, lap_ticks, wire.h
        reset, awaits = h.free("reset"), h.any_of("awaits", 2)
        self._stale = Signal(name="stale")
        self._tick_before = Mux(wire.time == 0, lap_ticks, wire.time) - 1
        self.unit = unit = h.unit(
            "vehicle",
            subject,
            reset=reset,
            slot=wire.slot,
            await_placing=awaits,
            place_time=Mux(self._stale, self._tick_before, wire.time),
            place_parity=wire.odd ^ self._stale,
            in_depot=wire.berthed,
            dispatch=wire.dispatched,
            dispatch_parity=wire.post["parity"],
            headway=0,
        )
        for path in ("placer.at_mark", "placer.marks_disagree", "placer.wheel_silent"):
            h.cut(unit, path)
        self.false_edges = wire.bound_noise(unit["carrier"], reset)
        wire.connect(unit["reply"])
        h.assume(
            "timetable",
            "The ghost starts at its slot's time, and steps by one with each tick (timetable).",
            keeps_time(h, unit, wire.start, lap_ticks) & (h.cut(unit, "ghost.time") < lap_ticks),
        )

        self._was_stabled = h.past(unit["depot.stabled"])
        #: It knows its place, and has had a clock to adopt the parity if it comes from the depot.
        self.placed = h.named("placed", unit["placer.placed"] & ~self._was_stabled)
        self.behind = h.named("behind", unit["ghost_parity"] != wire.odd)
        self._placing(reset)
        self._vouching()
        self._entering()
        self._rules()

    def _placing(self, reset: Signal) -> None:
        wire, unit, h = self.wire, self.unit, self.wire.h
        state, age = unit["placer.fsm_state"], unit["starter.age"]
        h.given("It may lose its place in any clock.")
        presumes = restarts(h, unit, wire.slot, reset)
        #: The line has stopped for this vehicle, which is not placed.
        waited = Signal(init=1, name="waited")
        self.waiting = h.named("waiting", waited & ~wire.out)
        paused = ~wire.on & (wire.now.slot == 0) & unit["transceiver.quiet"]
        h.m.d.sync += waited.eq(~reset & ~self.placed & ~wire.out & (self.waiting | paused))
        #: It is not placed, and the line may not have stopped yet.
        self.adrift = h.named("adrift", ~self.placed & ~self.waiting)
        h.assume(
            "placing",
            "It is placed only after it has heard the post pause. It is given the time and the "
            "parity of any placed vehicle, so both may be a tick behind.",
            implies(unit["placer.place"], self.waiting),
        )
        with h.m.If(~seeking(unit)):
            h.m.d.sync += self._stale.eq(h.free("read_stale") & wire.known)

        h.helper("unheard", ~unit["reply"], when=self.waiting)
        h.helper("stale", wire.known, when=self._stale)
        h.helper("seeking", self.waiting, when=seeking(unit))
        h.helper("adopted", self.behind == self._stale, when=state == SEEKING_TIME)
        h.helper(
            "presumes",
            self.waiting & ~wire.known & ~self.behind,
            implies(age >= Starter.LOAD_CLOCKS, unit["ghost_time"] == wire.start),
            when=presumes & ~wire.out,
        )
        h.helper(
            "ghost",
            unit["ghost_time"] == Mux(self.behind, self._tick_before, wire.time),
            when=self.placed,
        )
        h.helper("no_tick_yet_either", ~self.behind, when=self.placed & ~wire.known)

    def _entering(self) -> None:
        wire, unit, h = self.wire, self.unit, self.wire.h
        stabled = unit["depot.stabled"]
        silent = unit["transceiver.ticks.frames"] == 0
        ready = stabled & silent & (unit["placer.fsm_state"] != STARTING)
        h.assume(
            "stabled",
            "It is dispatched at the planned headway, once it has been stabled for some clocks. It "
            "does not leave its berth while stabled.",
            implies(wire.enters, ready & h.past(ready, 3))
            & implies(stabled & h.past(wire.berthed), wire.berthed),
        )
        h.helper("out", ~unit["placer.placed"] & ~self.vouched, when=wire.out)
        first_cycle = (wire.now.slot == 0) & (wire.now.cycle == 0)
        h.helper("stabled", wire.berthed & (wire.out | (first_cycle & ready)), when=stabled)
        just_begun = wire.on & ~wire.second & (wire.now.slot == 0) & (wire.now.cycle <= 1)
        h.helper("woken", just_begun & silent, when=self._was_stabled & ~wire.out)
        h.helper("unwaited", ~self.waiting, when=stabled)
        h.helper("planned_headway", unit["depot.extra_headway"] == 0)

    def _vouching(self) -> None:
        """Records a reply that is based on the line's true time and on a known position."""
        wire, h = self.wire, self.wire.h
        level = self.placed & ~self.behind
        # The alarm needs these clocks to read its table and compare.
        steady = Cat(h.past(level, clocks) for clocks in range(4)).all()
        self.vouched = Signal(name="vouched")
        vouches = steady & ~self.unit["alarm.late"]
        h.m.d.sync += self.vouched.eq((self.vouched | vouches) & ~wire.gives)

    def _rules(self) -> None:
        wire, unit, h = self.wire, self.unit, self.wire.h
        h.rule(
            "own-slot",
            "No reply reaches the post outside the vehicle's slot, unless the roll call has "
            "already failed or the post is in a pause.",
            when=wire.reply_seen(unit["reply"]),
            then=~wire.in_order | wire.own,
            cover=wire.on & ~wire.in_order & (wire.now.slot != wire.slot),
        )
        time = unit["ghost_time"]
        one_behind = successor(time, self._lap) == wire.time
        h.rule(
            "in-step",
            "The ghost of a vehicle that knows its place is never ahead of the post's count of "
            "ticks, and at most one behind. It is level whenever the post gives the next.",
            when=unit["placer.placed"],
            then=(time == wire.time) | (one_behind & ~wire.gives),
            cover=unit["transceiver.tick"] & wire.second,
        )
