"""The line top at its pins, as RTL and as gates, with its route in the flash or not."""

import os
import random

import cocotb
import pytest
from board_bench import (
    DOOR,
    ENUMERATION_S,
    FAST,
    ICEBREAKER,
    PROGRAMMER_S,
    WIRE,
    Board,
    assert_same_as_sim,
    flash_of,
    run_board,
    slowest_clock_hz,
)

from ghostrail.boards.route.image import RouteImage
from ghostrail.boards.tops.line import LineTop
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.lib.orders import Cause

slow = pytest.mark.slow


def moving(now):
    return now.vehicles[0].speed_mps > 0.3


@cocotb.test
async def departs_stops_for_an_alarm_and_restarts(dut):
    board = await Board(dut).power_up(FAST)
    await board.until(moving, 60)
    board.set(buttons=WIRE | FAST)
    await board.until(lambda now: now.alarm and now.vehicles[0].speed_mps == 0, 30)
    board.set(buttons=FAST)
    await board.until(lambda now: not now.alarm and moving(now), 30)


@cocotb.test
async def runs_for_a_while(dut):
    board = await Board(dut).power_up(int(os.environ.get("BUTTONS", FAST)))
    await board.until(lambda now: now.time_s >= float(os.environ["TIME_S"]), 60)


async def disturb(board):
    board.set(enumerating=1)
    await board.listen(ENUMERATION_S)
    board.set(enumerating=0)


@cocotb.test
async def runs_through_disturbances_of_the_bus(dut):
    board = await Board(dut).power_up(FAST, programmer=1)
    await board.listen(PROGRAMMER_S)
    board.set(programmer=0)
    while not board.readings or board.now.time_s < 40:
        await board.listen(random.uniform(0, 0.01))
        await disturb(board)
    assert not any(now.alarm for now in board.readings)


@cocotb.test
async def keeps_real_time(dut):
    board = await Board(dut).power_up()
    await board.until(lambda now: now.time_s >= 1, 2)
    await disturb(board)
    before = len(board.readings)
    await board.listen(0.5)
    assert len(board.readings) == before + 5


@cocotb.test
async def collides(dut):
    board = await Board(dut).power_up(DOOR | FAST)
    await board.until(lambda now: now.collision, 30)
    assert board.now.stalled


def desk_top(profile="guarded", **options):
    plan = make_plan(read_line("desk"), profile)
    return LineTop(
        plan, ICEBREAKER, slowest_clock_hz(LineTop(plan, ICEBREAKER, **options)), **options
    )


@pytest.fixture(scope="module")
def top():
    return desk_top(in_flash=True)


@pytest.fixture(scope="module")
def run(top):
    return run_board(top, __name__)


@pytest.mark.slow
def test_the_route_in_the_flash_gives_what_sim_does(top, run):
    readings = run(departs_stops_for_an_alarm_and_restarts)
    assert_same_as_sim(top.unit.telemetry.design, readings)


@pytest.mark.slow
def test_a_disturbed_bus_changes_nothing(top, run):
    assert_same_as_sim(top.unit.telemetry.design, run(runs_through_disturbances_of_the_bus))


def flipped(flash, address):
    return flash[:address] + bytes([flash[address] ^ 0x10]) + flash[address + 1 :]


def of_another_line(flash, image):
    """The same shape, and valid in itself. Only its last table differs, in one bit."""
    *same, last = image.tables
    return flash_of(RouteImage([*same, [last[0] ^ 1, *last[1:]]], image.data_bits))


def rows_swapped(flash, image):
    size, at = 1 << image.record_shift, image.address
    return (
        flash[:at]
        + flash[at + size : at + 2 * size]
        + flash[at : at + size]
        + flash[at + 2 * size :]
    )


SPOILERS = {
    "erased": lambda flash, image: b"\xff" * len(flash),
    "zeros": lambda flash, image: bytes(len(flash)),
    "first row": lambda flash, image: flipped(flash, image.address),
    "last row": lambda flash, image: flipped(flash, image.end - (1 << image.record_shift)),
    "a CRC": lambda flash, image: flipped(flash, image.address + image.data_bits // 8 + 3),
    "rows swapped": rows_swapped,
    "another line": of_another_line,
}


@pytest.mark.slow
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_bad_route_keeps_every_vehicle_braked_and_silent(top, run, spoiler):
    image = top.route.image
    # One run is long enough for a departure.
    time_s = "30" if spoiler == "last row" else "1.5"
    readings = run(runs_for_a_while, SPOILERS[spoiler](flash_of(image), image), TIME_S=time_s)
    states = {(each.cause, each.speed_mps) for now in readings for each in now.vehicles}
    assert states == {(Cause.NO_ROUTE, 0)}
    assert readings[-1].alarm
    assert all(each.lamp for each in readings[-1].vehicles)


@slow
def test_the_synthesised_netlist_gives_what_sim_does():
    top = desk_top(in_flash=True)
    readings = run_board(top, __name__, gates=True)(departs_stops_for_an_alarm_and_restarts)
    assert_same_as_sim(top.unit.telemetry.design, readings)


@slow
def test_25_vehicles_keep_real_time_at_12_mhz_and_give_what_sim_does():
    top = LineTop(make_plan(read_line("gabillard")), ICEBREAKER)
    readings = run_board(top, __name__)(keeps_real_time)
    assert len(readings[-1].vehicles) == 25
    assert_same_as_sim(top.unit.telemetry.design, readings)


@slow
def test_the_patent_profile_shows_the_patents_collision():
    top = desk_top("patent")
    readings = run_board(top, __name__)(collides)
    assert_same_as_sim(top.unit.telemetry.design, readings)
