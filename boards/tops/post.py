"""`--top post`: the central post in real time, on the PMOD headers."""

from dataclasses import replace
from functools import partial

from amaranth import Module, ResetInserter, Signal

from ...line.plan import Plan
from ...rtl.carousel.post import Post
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import rose
from ...rtl.lib.tables import read
from ..board import Board, Pins, header
from .base import BUTTON, CONTACT_S, LEDS, WIRE_S, Top, Wired, refuse_fleet, toggled

_PINS = Pins(
    inputs={"reply_n": header("1A", 7), "hold_n": header("1A", 3), **BUTTON},
    outputs={
        "carrier_n": header("1A", 1),
        "clear_n": header("1A", 2),
        "lamps_n": header("1B", 1, 2, 3, 4, 7, 8, 9, 10),
        **LEDS,
    },
)
_DEPOT = Pins(
    inputs={
        "call_n": header("1A", 8),
        "fewer_n": header("1A", 9, 10),
        "in_depot_n": header("1B", 1, 2, 3, 4),
    },
    outputs={"parity_n": header("1A", 4), "dispatch_n": header("1B", 7, 8, 9, 10)},
)


class PostUnit(Wired):
    """The post starts stopped, so that a power cut never restarts a line. The button starts it
    and stops it.

    ``clear_n`` is low while the ghosts advance, and so can drive a relay that drops on any failure.
    With ``depot``, the berths of up to four vehicles take the lamps' pins.
    """

    reply_n: Signal
    carrier_n: Signal
    clear_n: Signal
    lamps_n: Signal
    hold_n: Signal
    in_depot_n: Signal
    call_n: Signal
    fewer_n: Signal
    dispatch_n: Signal
    parity_n: Signal

    def __init__(self, plan: Plan, timing: Timing, depot: bool) -> None:
        self._plan, self._post = plan, Post(timing, guarded=plan.driving.guarded)
        pins = _PINS
        if depot:
            refuse_fleet(plan, "--depot", len(_DEPOT.inputs["in_depot_n"]))
            outputs = {name: at for name, at in pins.outputs.items() if name != "lamps_n"}
            pins = replace(pins, outputs=outputs) | _DEPOT
        super().__init__(timing.clock_hz, pins, None)

    def _wire_depot(self, m: Module) -> None:
        post, plan = self._post, self._plan
        fleets = [max(1, plan.vehicles - fewer) for fewer in range(1 << len(self.fewer_n))]
        headways = [plan.timetable.lap_ticks // fleet for fleet in fleets]
        fewer = self.filtered(m, ~self.fewer_n, CONTACT_S)
        dispatch = Signal.like(self.dispatch_n)
        m.d.comb += [
            post.in_depot.eq(self.filtered(m, ~self.in_depot_n, CONTACT_S)),
            post.call.eq(self.filtered(m, ~self.call_n, CONTACT_S).replicate(plan.vehicles)),
            post.headway.eq(read(m, fewer, clocked=False, headway=headways).headway),
            dispatch.eq(post.dispatch),
            self.dispatch_n.eq(~dispatch),
            self.parity_n.eq(~post.parity),
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        post, clear, lamps = self._post, Signal(), Signal(8)
        running = toggled(m, rose(m, self.filtered(m, ~self.button_n, CONTACT_S)))
        held = self.filtered(m, ~self.hold_n, CONTACT_S)
        m.submodules.post = ResetInserter(~running)(post)
        m.d.sync += clear.eq((clear | post.tick) & running & ~post.alarm & ~held)
        m.d.comb += [
            post.reply.eq(self.filtered(m, ~self.reply_n, WIRE_S)),
            post.hold.eq(held),
            lamps.eq(post.lamps),
            self.carrier_n.eq(~post.carrier),
            self.clear_n.eq(~clear),
        ]
        if "lamps_n" in self.pins.outputs:
            m.d.comb += self.lamps_n.eq(~lamps)
        else:
            self._wire_depot(m)
        self.show(m, red=~clear, green=toggled(m, post.tick), ring=lamps)
        return m


class PostTop(Top[PostUnit]):
    def __init__(
        self, plan: Plan, timing: Timing, board: Board, *, depot: bool = False, channels: int = 1
    ) -> None:
        super().__init__(board, partial(PostUnit, plan, timing, depot), channels, {"lamps_n": 0})
