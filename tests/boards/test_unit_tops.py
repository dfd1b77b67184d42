"""The post and vehicle tops at their pins, with one channel of plain RTL."""

import os

import cocotb
import pytest
from unit_boards import FIRST, ORDERS, POST, SECOND, SENSORS, SLOW, Layout, Rig, two_vehicles

from ghostrail.rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ghostrail.rtl.lib.orders import Cause
from ghostrail.sim.bench import run_bench


@cocotb.test
async def serves_a_station_once_placed(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    for _ in range(2000):
        assert [rig[pin] for pin in (*ORDERS, "carrier_n", "clear_n")] == [1] * 5 + [0, 1, 1]
        await rig.clocks(3)
    await rig.place_and_start()
    await rig.until(lambda: rig["moving"], 30)
    assert not rig["permit_n"]
    await rig.until(lambda: not rig["doors_open_n"], 60)
    assert rig["permit_n"] == ("PROFILE" not in os.environ), "the patent has no emergency brake"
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
# An endless mark is noticed after the shortest segment, 0.5 m, which takes 0.22 s at this speed.
@pytest.mark.parametrize(("pin", "within_s"), [*zip(SENSORS, (10, 0.3, 0.3, 0.05), strict=True)])
def test_an_unplugged_input_means_brake(run, pin, within_s):
    run(brakes_when_an_input_is_unplugged, PIN=pin, WITHIN_S=str(within_s))


@pytest.mark.slow
def test_the_boards_tick_at_12_mhz_and_filter_out_spikes():
    plan = two_vehicles(tick_s=0.25)
    layout = Layout(plan, Timing.for_clock(plan, HARDWARE_CLOCK_HZ)).verilog()
    run_bench(layout, "test_unit_tops", tests=[ticks_at_100_khz_through_spikes.name], fast=True)
