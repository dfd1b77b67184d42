"""A post board and two vehicle boards, wired pin to pin as docs/reference/board.md says."""

from dataclasses import replace
from types import SimpleNamespace

from amaranth import Cat, ClockSignal, Instance, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from board_bench import FLASH_MODEL, LED_DRIVER, ULX3S, flash_bus, spram_model
from fast_bench import FastBench
from lines import with_service

from ghostrail.boards.tops.post import PostTop
from ghostrail.boards.tops.vehicle import VehicleTop
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.lib.orders import COAST, FULL_EFFORT
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.plant.berth import Berth
from ghostrail.rtl.plant.plant import Plant
from ghostrail.rtl.plant.units import Pace, Units
from ghostrail.rtl.systems.carousel import carousel_track
from ghostrail.sim.bench import Bench

SLOW = Timing(clock_hz=7680, carrier_clocks=8, frame_cycles=240, slots=2)
SENSORS = ("carrier_n", "mark", "wheel_n", "doors_closed_n")
ORDERS = ("reply_n", "motor_n", "brake_release_n", "permit_n", "doors_open_n", "red_n")
POST, FIRST, SECOND = 0b100, 0b001, 0b010


def placed_on(m, name, top, layout):
    """Instantiates a top's own Verilog module. Returns its pins, as the iCEBreaker has them."""
    members, board = top.signature.members, top.board
    pins = {port: Signal(member.shape) for port, member in members.items()}
    ports = [("i" if members[port].flow is In else "o", port, pin) for port, pin in pins.items()]
    if top.pins.probed:
        m.submodules += Instance(f"{name}_with_buttons", *ports, ("i", "pressed", layout.buttons))
    else:
        m.submodules += Instance(name, *ports)
    m.d.comb += pins[board.clock].eq(ClockSignal())
    if top.route:
        m.submodules += flash_bus(
            **{wire: pins[f"flash_{wire}"] for wire in ("cs_n", "clk", "copi", "cipo", "hold_n")},
            green_n=pins["green_n"],
            enumerating=layout.enumerating,
            programmer=layout.programmer,
        )
    if board is ULX3S:
        pins |= {"button_n": Signal(), "red_n": ~pins["red"]}
        m.d.comb += pins["button"].eq(~pins["button_n"])
    return SimpleNamespace(**pins)


def with_buttons(top):
    """The vehicle board with its break-off part, whose buttons drive their pins."""
    members = top.signature.members
    ports = [
        f"{member.flow.value.lower()}put [{Shape.cast(member.shape).width - 1}:0] {name}"
        for name, member in members.items()
    ]
    return (
        f"module vehicle_with_buttons({', '.join(ports)}, input [2:0] pressed);\n"
        "  wire [2:0] buttons;\n  assign (weak1, weak0) buttons = pressed;\n"
        f"  vehicle board({', '.join(f'.{name}({name})' for name in (*members, 'buttons'))});\n"
        "endmodule\n"
    )


class Layout(wiring.Component):
    """The ports are those of the post and of vehicle 2, whose inputs can be pulled or spiked.

    The ULX3S needs no sequencer, so it can be simulated at a slow clock.
    """

    def __init__(self, plan, timing, board=ULX3S, depot=False, channels=1, **options):
        timing = replace(timing, lap_ticks=plan.timetable.lap_ticks)
        self.plan, self.timing, self.depot = plan, timing, depot
        self.tops = {
            "vehicle": VehicleTop(plan, timing, board, depot=depot, channels=channels, **options),
            "post": PostTop(plan, timing, board, depot=depot, channels=channels),
        }
        super().__init__(
            {"pressed": In(3), "number": In(8), "unplugged": In(5), "spiked": In(5)}
            | {"hold": In(1), "call": In(1), "buttons": In(3), "berthed": Out(2)}
            | dict.fromkeys((*ORDERS, "carrier_n", "clear_n"), Out(1))
            | {"lamps_n": Out(8), "travel": Out(32), "moving": Out(1), "cause": Out(4)}
            | {"alive_n": Out(2), "enumerating": In(1), "programmer": In(1)}
        )

    def verilog(self):
        tops = (top.verilog(name) for name, top in self.tops.items())
        return "".join(
            [
                *tops,
                with_buttons(self.tops["vehicle"]) * self.depot,
                to_verilog(self, "dut"),
                FLASH_MODEL + LED_DRIVER + spram_model(),
            ]
        )

    def elaborate(self, platform):
        m, plan = Module(), self.plan
        units = Units(line=plan.line, cell_m=plan.marks.pulse_m, clock_hz=self.timing.clock_hz)
        m.submodules.pace = pace = Pace(units)
        *boards, post = (
            placed_on(m, name, self.tops[name], self) for name in ("vehicle", "vehicle", "post")
        )
        for board, pressed in zip([*boards, post], self.pressed, strict=True):
            m.d.comb += board.button_n.eq(~pressed)
        for slot, board in enumerate(boards):
            plant = Plant(units, carousel_track(plan, units), emergency=plan.driving.emergency)
            m.submodules += plant
            sensed = Cat(post.carrier_n, plant.mark, ~plant.wheel, ~plant.doors_closed)
            if slot:
                sensed = (sensed | self.unplugged[:4]) ^ self.spiked[:4]
            if self.depot:
                m.submodules[f"berth_{slot}"] = berth = Berth()
                m.d.comb += [
                    berth.starts_here.eq(1),
                    berth.to_depot.eq(~board.to_depot_n),
                    berth.unlocked.eq(~post.dispatch_n[slot]),
                    self.berthed[slot].eq(berth.occupied),
                    board.in_depot_n.eq(~berth.occupied),
                    board.dispatch_n.eq(post.dispatch_n[slot]),
                    board.parity_n.eq(post.parity_n),
                ]
            if hasattr(board, "wheel_b_n"):
                m.d.comb += board.wheel_b_n.eq(~plant.wheel_b | (self.unplugged[4] & slot))
            m.d.comb += [
                Cat(getattr(board, pin) for pin in SENSORS).eq(sensed),
                board.number_n.eq(~self.number if slot else 0xFE),
                plant.slot.eq(0 if self.depot else slot),
                plant.pace.eq(pace.strobes),
                plant.effort.eq(
                    Mux(board.brake_release_n, 0, Mux(board.motor_n, COAST, FULL_EFFORT))
                ),
                plant.permit.eq(~board.permit_n),
                plant.open_doors.eq(~board.doors_open_n),
            ]
        m.d.comb += post.reply_n.eq((boards[0].reply_n & boards[1].reply_n) ^ self.spiked[4])
        m.d.comb += [getattr(self, pin).eq(getattr(board, pin)) for pin in ORDERS]
        m.d.comb += [self.carrier_n.eq(post.carrier_n), self.clear_n.eq(post.clear_n)]
        m.d.comb += post.hold_n.eq(~self.hold)
        if self.depot:
            m.d.comb += [post.in_depot_n.eq(~Cat(self.berthed, 0, 0)), post.call_n.eq(~self.call)]
            m.d.comb += post.fewer_n.eq(3)
        else:
            m.d.comb += self.lamps_n.eq(post.lamps_n)
        if hasattr(post, "alive_n"):
            m.d.comb += self.alive_n.eq(Cat(board.alive_n, post.alive_n))
        m.d.comb += self.cause.eq(board.ring_leds)
        m.d.comb += [self.travel.eq(plant.travel), self.moving.eq(plant.motion.speed != 0)]
        return m


def two_vehicles(profile="guarded", **service):
    return make_plan(with_service(read_line("desk"), vehicles=2, **service), profile)


class Operator:
    """What a person does at a ``Layout``, on either kind of bench."""

    async def power_up(self, number=2, programmer=0):
        idle = ("pressed", "unplugged", "spiked", "hold", "call", "buttons", "enumerating")
        return await self.start(number=number, programmer=programmer, **dict.fromkeys(idle, 0))

    async def press(self, buttons):
        for level in (buttons, 0):
            self.set(pressed=level)
            await self.seconds(0.01)

    async def place_and_start(self, tick_s=0.5):
        await self.seconds(tick_s)
        await self.press(FIRST | SECOND)
        await self.press(POST)

    async def until(self, condition, within_s):
        for _ in range(round(within_s / 0.05)):
            await self.seconds(0.05)
            if condition():
                return
        raise AssertionError(f"it did not happen within {within_s} s")

    async def under_way(self):
        await self.power_up()
        await self.place_and_start()
        await self.until(lambda: self.signed("travel") > 500, 60)
        assert (self["clear_n"], self["brake_release_n"]) == (0, 0)
        return self

    async def stays_braked(self, time_s=3):
        for _ in range(round(time_s / 0.01)):
            assert (self["motor_n"], self["brake_release_n"]) == (1, 1)
            await self.seconds(0.01)


class Rig(Operator, Bench):
    pass


class FastRig(Operator, FastBench):
    pass
