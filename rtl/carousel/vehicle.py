"""The on-board controller."""

from amaranth import Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.plan import Plan
from ..lib.orders import Cause
from ..lib.strobes import rose, synchronised
from ..lib.tables import counting
from .alarm import MARGIN_BITS
from .blocks import Blocks
from .guarded import GuardedWiring
from .patent import PatentWiring
from .timing import Timing


class Vehicle(wiring.Component):
    """One vehicle's controller, the same for every slot. docs/verilog.md describes the ports.

    Every input may be asynchronous. The orders and ``reply`` come straight from registers, and 0
    is their safe state.
    """

    slot: Signal
    carrier: Signal
    mark: Signal
    wheel: Signal
    doors_closed: Signal
    reply: Signal
    motor: Signal
    brake_release: Signal
    doors_open: Signal
    effort: Signal
    extra_margin: Signal
    await_placing: Signal
    place: Signal
    place_mark: Signal
    place_time: Signal
    place_parity: Signal
    cause: Signal
    position: Signal
    ghost_mark: Signal
    ghost_time: Signal
    ghost_parity: Signal

    def __init__(self, plan: Plan, timing: Timing) -> None:
        self.blocks = Blocks(plan, timing)
        self.wiring = (GuardedWiring if plan.driving.guarded else PatentWiring)(self.blocks)
        mark, time = counting(len(plan.marks)), counting(plan.timetable.lap_ticks)
        super().__init__(
            {
                "slot": In(counting(plan.vehicles)),
                "carrier": In(1),
                "mark": In(1),
                "wheel": In(1),
                "doors_closed": In(1),
                "reply": Out(1),
                "motor": Out(1),
                "brake_release": Out(1),
                "doors_open": Out(1),
                "effort": Out(8),
                "extra_margin": In(MARGIN_BITS),
                "await_placing": In(1),
                "place": In(1),
                "place_mark": In(mark),
                "place_time": In(time),
                "place_parity": In(1),
                "cause": Out(Shape.cast(Cause)),
                "position": Out(mark),
                "ghost_mark": Out(mark),
                "ghost_time": Out(time),
                "ghost_parity": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        blocks = self.blocks
        blocks.wire(m)
        m.d.comb += [
            blocks.slot.eq(synchronised(m, self.slot)),
            blocks.mark.eq(rose(m, synchronised(m, self.mark))),
            blocks.pulse.eq(rose(m, synchronised(m, self.wheel))),
            blocks.doors_closed.eq(synchronised(m, self.doors_closed)),
            blocks.radio.carrier.eq(self.carrier),
            self.reply.eq(blocks.radio.reply),
            self.position.eq(blocks.position.count),
            self.ghost_mark.eq(blocks.ghost.mark),
            self.ghost_time.eq(blocks.ghost.time),
            self.ghost_parity.eq(blocks.radio.parity),
        ]
        m.d.sync += self.doors_open.eq(blocks.stops.doors_open)
        self.wiring.wire(m, self, synchronised(m, self.extra_margin))
        return m
