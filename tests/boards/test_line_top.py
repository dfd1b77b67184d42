"""The line top at its pins from power-up, and its bytes through a pseudo-terminal."""

import csv

import cocotb
import pytest
from board_bench import (
    DOOR,
    FAST,
    ICEBREAKER,
    ULX3S,
    WIRE,
    Board,
    assert_same_as_sim,
    desk_telemetry,
    run_board,
    slowest_clock_hz,
)
from fake_board import FakeBoard

from ghostrail.boards.tops.line import LineTop
from ghostrail.cli.main import main


@cocotb.test
async def runs_with_the_break_off(dut):
    board = await Board(dut).power_up()
    assert board.leds() == (0, 0)
    blinks = []
    for _ in range(4):
        await board.listen(0.3)
        blinks.append(board["green_n"])
    assert blinks == [1, 0, 0, 1], "the green LED changes at each tick"
    assert board.now.time_s == 1.1, "the line runs in real time"

    for _ in range(5):
        board.set(buttons=WIRE)
        await board.listen(0.003)
        board.set(buttons=0)
        await board.listen(0.0002)
    await board.listen(0.5)
    assert not any(reading.alarm or reading.wire_cut for reading in board.readings), "bounces"

    board.set(buttons=DOOR | FAST)
    await board.listen(0.05)
    before_s = board.now.time_s
    await board.listen(1)
    assert board.now.time_s - before_s == pytest.approx(8, abs=0.11)
    await board.until(lambda now: now.alarm, 20)
    await board.listen(0.5)
    assert board.leds() == (1, 0b001)
    assert board.now.door_blocked
    assert [vehicle.lamp for vehicle in board.now.vehicles] == [True, False, False]

    board.set(buttons=FAST)
    await board.until(lambda now: not now.alarm and now.vehicles[0].speed_mps > 2, 3)
    await board.listen(0.5)
    assert board.leds() == (0, 0)

    board.set(buttons=WIRE | FAST)
    await board.until(lambda now: all(vehicle.speed_mps == 0 for vehicle in now.vehicles), 4)
    assert board.now.wire_cut
    assert board.leds() == (1, 0b111)
    board.set(buttons=FAST)
    await board.until(lambda now: not now.alarm, 1)
    assert board.frames.skipped == 0


@cocotb.test
async def runs_without_the_break_off(dut):
    board = await Board(dut).power_up(fitted=False)
    await board.listen(0.65)
    now = board.now
    assert (now.time_s, now.alarm, now.door_blocked, now.wire_cut) == (0.6, False, False, False)
    board.set(button_n=0)
    await board.listen(0.1)
    assert (board.now.door_blocked, board.now.fast, board.now.wire_cut) == (True, True, False)
    assert board.now.time_s > 1.2


@pytest.fixture(scope="module")
def run():
    plan = desk_telemetry().design.plan
    return run_board(
        LineTop(plan, ICEBREAKER, slowest_clock_hz(LineTop(plan, ICEBREAKER))), __name__
    )


@pytest.mark.slow
def test_the_ulx3s_runs_the_same_line():
    design = desk_telemetry().design
    top = LineTop(design.plan, ULX3S, slowest_clock_hz(LineTop(design.plan, ULX3S)))
    assert_same_as_sim(design, run_board(top, __name__)(runs_without_the_break_off))


@pytest.mark.slow
def test_the_main_board_is_useful_alone(run):
    run(runs_without_the_break_off)


def rows_of(folder):
    with (folder / "trace.csv").open() as file:
        return {(row["time_s"], row["vehicle"]): row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_buttons_and_leds_work_and_the_monitor_records_what_sim_does(run, tmp_path):
    received = tmp_path / "received"
    readings, telemetry = run(runs_with_the_break_off, received=received), desk_telemetry()
    assert_same_as_sim(telemetry.design, readings)
    door_held_s = int(max(now.time_s for now in readings if now.door_blocked))

    # The monitor joins in mid-frame, a byte is garbled, and lastly the cable is pulled.
    length = telemetry.octets + 5
    stream = bytearray(received.read_bytes()[length // 2 :])
    stream[100 * length] ^= 0x10
    with FakeBoard(tmp_path, "--out", tmp_path / "board", "--wait-s", 3) as board:
        board.send(stream)
        board.expect("ALARM, wire cut")
        board.unplug()
        board.expect("did not come back")
        assert board.status() == 3
    recorded = rows_of(tmp_path / "board")
    times = {time_s for time_s, _ in recorded}
    assert {f"{n / 10:.1f}" for n in range(1, 10 * door_held_s)} - times == {"0.1", "10.1"}

    fault = ["--fault", "door:vehicle=1,at_s=1.8", "--duration-s", str(door_held_s)]
    assert main(["sim", "desk", *fault, "--out", str(tmp_path / "sim")]) == 0
    simulated = rows_of(tmp_path / "sim")
    both = [(recorded[key], simulated[key]) for key in recorded.keys() & simulated.keys()]
    assert len(both) > 29 * door_held_s
    assert max(float(ours["speed_mps"]) for ours, _ in both) > 7
    # A simulation starts its time some 12 ms after its first clock, and the board at that clock.
    for column, tolerance in (("position_m", 0.15), ("speed_mps", 0.03)):
        assert max(abs(float(a[column]) - float(b[column])) for a, b in both) < tolerance
    for column in ("doors_open", "alarm", "lamp"):
        assert sum(a[column] != b[column] for a, b in both) <= 3, column
