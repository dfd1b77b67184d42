"""A post board and two vehicle boards, wired pin to pin as docs/board.md says."""

import os
from dataclasses import replace

import cocotb
import pytest
from amaranth import Cat, ClockSignal, Instance, Module, Mux, Shape
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from board_bench import FLASH_MODEL, fit_flash, flash_chip, flash_of
from lines import with_service

from ghostrail.boards.tops.post import PostTop
from ghostrail.boards.tops.vehicle import VehicleTop
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ghostrail.rtl.lib.orders import COAST, FULL_EFFORT, Cause
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.plant.berth import Berth
from ghostrail.rtl.plant.plant import Plant
from ghostrail.rtl.plant.units import Pace, Units
from ghostrail.rtl.systems.carousel import carousel_track
from ghostrail.sim.bench import Bench, run_bench

SLOW = Timing(clock_hz=7680, carrier_clocks=8, frame_cycles=240, slots=2)
FLASH_S = 100
SENSORS = ("carrier_n", "mark", "wheel_n", "doors_closed_n")
ORDERS = ("reply_n", "motor_n", "brake_release_n", "doors_open_n", "red_n")
POST, FIRST, SECOND = 0b100, 0b001, 0b010


def placed_on(m, name, top, buttons):
    """Instantiates a top's own Verilog module, and returns its pins."""
    pins = top.signature.create()
    ports = [
        ("i" if member.flow is In else "o", port, getattr(pins, port))
        for port, member in top.signature.members.items()
    ]
    if top.pins.probed:
        m.submodules += Instance(f"{name}_with_buttons", *ports, ("i", "pressed", buttons))
    else:
        m.submodules += Instance(name, *ports)
    if top.route:
        wires = ("cs_n", "clk", "copi", "cipo", "hold_n")
        m.submodules += flash_chip(*(getattr(pins, f"flash_{wire}") for wire in wires))
    return pins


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
    """The ports are those of the post and of vehicle 2, whose inputs can be pulled or spiked."""

    def __init__(self, plan, timing, depot=False, **options):
        timing = replace(timing, lap_ticks=plan.timetable.lap_ticks)
        self.plan, self.timing, self.depot = plan, timing, depot
        self.tops = {
            "vehicle": VehicleTop(plan, timing, depot=depot, **options),
            "post": PostTop(plan, timing, depot=depot),
        }
        super().__init__(
            {"pressed": In(3), "number": In(8), "unplugged": In(5), "spiked": In(5)}
            | {"hold": In(1), "call": In(1), "buttons": In(3), "berthed": Out(2)}
            | dict.fromkeys((*ORDERS, "carrier_n", "clear_n"), Out(1))
            | {"lamps_n": Out(8), "travel": Out(32), "moving": Out(1), "cause": Out(4)}
        )

    def verilog(self):
        tops = (top.verilog(name) for name, top in self.tops.items())
        return "".join(
            [
                *tops,
                with_buttons(self.tops["vehicle"]) * self.depot,
                to_verilog(self, "dut"),
                FLASH_MODEL,
            ]
        )

    def elaborate(self, platform):
        m, plan = Module(), self.plan
        units = Units(line=plan.line, cell_m=plan.marks.pulse_m, clock_hz=self.timing.clock_hz)
        m.submodules.pace = pace = Pace(units)
        *boards, post = (
            placed_on(m, name, self.tops[name], self.buttons)
            for name in ("vehicle", "vehicle", "post")
        )
        for board, pressed in zip([*boards, post], self.pressed, strict=True):
            m.d.comb += [board.clk12.eq(ClockSignal()), board.button_n.eq(~pressed)]
        for slot, board in enumerate(boards):
            plant = Plant(units, carousel_track(plan, units))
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
        m.d.comb += self.cause.eq(board.ring_leds)
        m.d.comb += [self.travel.eq(plant.travel), self.moving.eq(plant.motion.speed != 0)]
        return m


def two_vehicles(profile="guarded", **service):
    return make_plan(with_service(read_line("desk"), vehicles=2, **service), profile)


class Rig(Bench):
    async def power_up(self, number=2):
        fit_flash()
        return await self.start(
            pressed=0, number=number, unplugged=0, spiked=0, hold=0, call=0, buttons=0
        )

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


@cocotb.test
async def serves_a_station_once_placed(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    for _ in range(2000):
        assert [rig[pin] for pin in (*ORDERS, "carrier_n", "clear_n")] == [1, 1, 1, 1, 0, 1, 1]
        await rig.clocks(3)
    if "FLASH" in os.environ:  # At this clock the route takes many seconds to check and to seek.
        await rig.seconds(FLASH_S)
        await rig.press(FIRST | SECOND)
        await rig.seconds(FLASH_S)
        await rig.press(POST)
    else:
        await rig.place_and_start()
    await rig.until(lambda: rig["moving"], 30)
    await rig.until(lambda: not rig["doors_open_n"], 60)
    plan = two_vehicles(os.environ.get("PROFILE", "guarded"))
    nose_m = plan.start_m(1) + rig.signed("travel") * plan.marks.pulse_m
    assert nose_m == pytest.approx(400, abs=0.5)
    assert (rig["moving"], rig["clear_n"], rig["lamps_n"], rig["red_n"]) == (0, 0, 0xFF, 1)
    await rig.press(POST)
    assert (rig["carrier_n"], rig["clear_n"]) == (1, 1)


@cocotb.test
async def is_not_placed_by_power_up(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    await rig.seconds(0.6)
    await rig.press(FIRST)
    await rig.press(POST)
    await rig.stays_braked()
    assert (rig["clear_n"], rig["lamps_n"], rig["red_n"]) == (1, 0xFD, 0)


@cocotb.test
async def is_not_placed_without_a_number_in_the_fleet(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    for number in (0, 3, 4, 130):
        rig.set(number=number)
        await rig.place_and_start()
        await rig.stays_braked(1)
        assert (rig["lamps_n"], rig["red_n"]) == (0xFD, 0)
        await rig.press(POST)


@cocotb.test
async def is_stopped_and_not_placed_by_its_button_on_a_running_line(dut):
    rig = await Rig(dut, SLOW.clock_hz).under_way()
    await rig.press(SECOND)
    await rig.stays_braked()
    assert (rig["clear_n"], rig["lamps_n"], rig["red_n"]) == (1, 0xFD, 0)
    await rig.press(SECOND)
    await rig.stays_braked()
    assert rig["red_n"] == 0, "the gaps of an alarm do not pass for a dead wire"


@cocotb.test
async def brakes_when_a_strap_moves(dut):
    rig = await Rig(dut, SLOW.clock_hz).under_way()
    rig.set(number=1)
    await rig.seconds(0.01)
    await rig.stays_braked()
    assert rig["red_n"] == 0


@cocotb.test
async def brakes_when_an_input_is_unplugged(dut):
    rig = await Rig(dut, SLOW.clock_hz).under_way()
    rig.set(unplugged=1 << SENSORS.index(os.environ["PIN"]))
    await rig.until(lambda: rig["brake_release_n"], float(os.environ["WITHIN_S"]))
    await rig.until(lambda: not rig["moving"], 20)
    await rig.stays_braked()


@cocotb.test
async def stays_braked_and_silent_without_its_route(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    await rig.place_and_start(FLASH_S)
    await rig.stays_braked(30)
    assert (rig["lamps_n"], rig["red_n"], rig["cause"]) == (0xFC, 0, Cause.NO_ROUTE)


@cocotb.test
async def holds_the_line_without_its_second_wheel_channel(dut):
    rig = await Rig(dut, SLOW.clock_hz).under_way()
    rig.set(unplugged=1 << 4)
    await rig.until(lambda: not rig["moving"], 60)
    halted = rig.signed("travel")
    await rig.until(lambda: rig["lamps_n"] == 0xFD, 200)
    assert rig.signed("travel") - halted < 1500, "it only creeps, 30 m at most, until it is late"
    assert rig["doors_open_n"]


async def spike(rig, width_clocks, times):
    """Inverts every input at once, at each phase of the carrier in turn."""
    for _ in range(times):
        rig.set(spiked=0b11111)
        await rig.clocks(width_clocks)
        rig.set(spiked=0)
        await rig.clocks(12_001 - width_clocks)


@cocotb.test
async def ticks_at_100_khz_through_spikes(dut):
    rig = await Rig(dut, HARDWARE_CLOCK_HZ).power_up()
    await rig.place_and_start(0.25)
    levels = []
    for _ in range(1200):
        await rig.clocks()
        levels.append(rig["carrier_n"])
    assert levels[:-120] == levels[120:]
    assert sum(levels) == 600
    await spike(rig, 5, 250)
    assert (rig["clear_n"], rig["lamps_n"], rig["red_n"]) == (0, 0xFF, 1)
    await spike(rig, 12, 130)
    assert rig["clear_n"] == 1, "1 µs is long enough to pass the filter"


@cocotb.test
async def stands_while_the_operator_holds_it(dut):
    rig = await Rig(dut, SLOW.clock_hz).under_way()
    rig.set(hold=1)
    await rig.until(lambda: not rig["moving"], 20)
    assert (rig["clear_n"], rig["lamps_n"]) == (1, 0xFF)
    rig.set(hold=0)
    await rig.until(lambda: rig["moving"] and not rig["clear_n"], 5)


@cocotb.test
async def starts_from_the_terminal_with_no_placing_and_returns_there(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    await rig.seconds(0.3)
    await rig.press(POST)
    await rig.stays_braked(2)
    assert (rig["berthed"], rig["clear_n"]) == (0b11, 0)
    rig.set(call=1)
    await rig.until(lambda: rig["berthed"] == 0b10, 1)
    await rig.until(lambda: rig["clear_n"] or rig.signed("travel") > 500, 150)
    assert (rig["berthed"], rig["clear_n"], rig["red_n"]) == (0, 0, 1)

    rig.set(buttons=0b001)
    await rig.seconds(0.05)
    await rig.stays_braked(1)
    assert rig["cause"] == Cause.PASSENGER_ALARM
    rig.set(buttons=0b010, call=0)
    await rig.until(lambda: rig["clear_n"] or rig["berthed"] == 0b11, 250)
    assert rig["clear_n"] == 0
    assert rig.signed("travel") * 0.02 == pytest.approx(600, abs=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["guarded", "patent"])
def test_boards_with_a_depot(profile):
    source = Layout(two_vehicles(profile), SLOW, depot=True).verilog()
    test = starts_from_the_terminal_with_no_placing_and_returns_there
    run_bench(source, "test_unit_tops", tests=[test.name], fast=True)


@pytest.fixture(scope="module")
def run():
    source = Layout(two_vehicles(), SLOW).verilog()
    return lambda test, **env: run_bench(
        source, "test_unit_tops", tests=[test.name], env=env, fast=True
    )


# The boards have no reset, so each bench gets a simulator of its own.
@pytest.mark.parametrize(
    "test",
    [
        serves_a_station_once_placed,
        is_not_placed_by_power_up,
        is_not_placed_without_a_number_in_the_fleet,
        is_stopped_and_not_placed_by_its_button_on_a_running_line,
        brakes_when_a_strap_moves,
        stands_while_the_operator_holds_it,
    ],
    ids=lambda test: test.name,
)
def test_a_vehicle_board(run, test):
    run(test)


@pytest.mark.slow
@pytest.mark.parametrize("state", ["whole", "erased", "one bit flipped"])
def test_a_vehicle_board_with_its_route_in_the_flash(tmp_path, state):
    layout = Layout(two_vehicles(), SLOW, in_flash=True)
    image = layout.tops["vehicle"].route.image
    flash = bytearray(b"" if state == "erased" else flash_of(image))
    if state == "one bit flipped":
        flash[-1 << image.record_shift] ^= 1
    (tmp_path / "flash.bin").write_bytes(flash)
    good = state == "whole"
    test = serves_a_station_once_placed if good else stays_braked_and_silent_without_its_route
    env = {"FLASH": str(tmp_path / "flash.bin")}
    run_bench(layout.verilog(), "test_unit_tops", tests=[test.name], env=env, fast=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [serves_a_station_once_placed, is_not_placed_by_power_up],
    ids=lambda test: test.name,
)
def test_a_vehicle_board_of_the_patent_profile(test):
    source = Layout(two_vehicles("patent"), SLOW).verilog()
    run_bench(source, "test_unit_tops", tests=[test.name], env={"PROFILE": "patent"}, fast=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [serves_a_station_once_placed, holds_the_line_without_its_second_wheel_channel],
    ids=lambda test: test.name,
)
def test_a_vehicle_board_with_two_wheel_channels(test):
    source = Layout(two_vehicles(), SLOW, quadrature=True).verilog()
    run_bench(source, "test_unit_tops", tests=[test.name], fast=True)


# Without a carrier the ghost stops, and the vehicle draws up to it as it would in an alarm.
@pytest.mark.parametrize(("pin", "within_s"), [*zip(SENSORS, (10, 0.2, 0.2, 0.05), strict=True)])
def test_an_unplugged_input_means_brake(run, pin, within_s):
    run(brakes_when_an_input_is_unplugged, PIN=pin, WITHIN_S=str(within_s))


@pytest.mark.slow
def test_the_boards_tick_at_12_mhz_and_filter_out_spikes():
    plan = two_vehicles(tick_s=0.25)
    layout = Layout(plan, Timing.for_clock(plan, HARDWARE_CLOCK_HZ)).verilog()
    run_bench(layout, "test_unit_tops", tests=[ticks_at_100_khz_through_spikes.name], fast=True)
