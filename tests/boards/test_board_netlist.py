"""The line top's synthesised netlist at its pins, against the simulation."""

import os
from pathlib import Path

import cocotb
import pytest
from board_bench import (
    FAST,
    WIRE,
    Board,
    assert_same_as_sim,
    desk_telemetry,
    gates_of,
    slowest_clock_hz,
)

from ghostrail.boards.telemetry.frames import FrameReader
from ghostrail.boards.tops.line import LineTop
from ghostrail.rtl.carousel.timing import HARDWARE_CLOCK_HZ
from ghostrail.sim.bench import run_bench


@cocotb.test
async def departs_stops_for_an_alarm_and_restarts(dut):
    board = await Board(dut).power_up(FAST)
    await board.until(lambda now: now.vehicles[0].speed_mps > 1, 5)
    board.set(buttons=WIRE | FAST)
    await board.until(lambda now: now.alarm and now.vehicles[0].speed_mps == 0, 4)
    board.set(buttons=FAST)
    await board.until(lambda now: not now.alarm and now.vehicles[0].speed_mps > 1, 2)
    Path(os.environ["RECEIVED"]).write_bytes(board.received)


@cocotb.test
async def runs_eight_times_as_fast(dut):
    board = await Board(dut).power_up(FAST)
    await board.listen(0.1)
    assert board.now.time_s == 0.7, "0.8 s, less the button's filter and the frame's own time"
    Path(os.environ["RECEIVED"]).write_bytes(board.received)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "clock_hz"),
    [
        (departs_stops_for_an_alarm_and_restarts, None),
        (runs_eight_times_as_fast, HARDWARE_CLOCK_HZ),
    ],
    ids=["slow board", "default bitstream"],
)
def test_the_netlist_reports_what_sim_does(tmp_path, test, clock_hz):
    telemetry, received = desk_telemetry(), tmp_path / "received"
    plan = telemetry.design.plan
    clock_hz = clock_hz or slowest_clock_hz(plan)
    env = {"RECEIVED": str(received), "CLOCK_HZ": str(clock_hz)}
    gates = gates_of(LineTop(plan, clock_hz))
    run_bench(gates, "test_board_netlist", tests=[test.name], env=env, fast=True)
    readings = map(telemetry.read, FrameReader().feed(received.read_bytes()))
    assert_same_as_sim(telemetry.design, list(readings))
