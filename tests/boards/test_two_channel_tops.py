"""The post and vehicle tops with two channels: at their pins, and as synthesised."""

import json
import re
from dataclasses import replace

import cocotb
import pytest
from board_bench import flash_of, spram_model
from lines import with_service
from unit_boards import FIRST, POST, SECOND, SLOW, Layout, Rig, two_vehicles

from ghostrail.boards import build
from ghostrail.boards.tops.post import PostTop
from ghostrail.boards.tops.vehicle import VehicleTop
from ghostrail.line.errors import InputError
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.timing import HARDWARE_CLOCK_HZ, Timing
from ghostrail.rtl.lib import verilog
from ghostrail.rtl.lib.channels import CHANNELS
from ghostrail.rtl.lib.orders import Cause
from ghostrail.rtl.netlist.cells import flatten
from ghostrail.sim.bench import run_bench
from ghostrail.sim.proofs.suite import small_line

#: The slowest steps that the logic allows, on a board that is just fast enough for them.
STEP_HZ, CLOCK_HZ = 960, 2_640_000


def small_plan():
    return make_plan(with_service(small_line(), vehicles=2))


async def booted(dut):
    rig = await Rig(dut, CLOCK_HZ).power_up()
    await rig.stays_braked(1.1)
    return rig


async def beats(rig):
    """Which of the vehicle's and the post's `alive_n` toggle."""
    changed, before = 0, rig["alive_n"]
    for _ in range(20):
        await rig.seconds(0.0004)
        changed |= rig["alive_n"] ^ before
    return changed


@cocotb.test
async def departs_and_comes_through_an_alarm(dut):
    rig = await booted(dut)
    await rig.press(FIRST | SECOND)
    await rig.until(lambda: rig["red_n"], 1)
    await rig.press(POST)
    await rig.until(lambda: rig.signed("travel") > 10, 5)
    assert (rig["clear_n"], rig["lamps_n"], await beats(rig)) == (0, 0xFF, 0b11)
    rig.set(unplugged=1)
    await rig.until(lambda: rig["clear_n"], 1.1)
    assert rig["lamps_n"] == 0xFD
    rig.set(unplugged=0)
    await rig.until(lambda: not rig["clear_n"], 4)


@cocotb.test
async def wakes_in_step_when_it_is_dispatched(dut):
    rig = await booted(dut)
    await rig.press(POST)
    await rig.until(lambda: not rig["clear_n"], 2)
    rig.set(call=1)
    await rig.until(lambda: rig["clear_n"] or rig["berthed"] == 0b10, 2)
    for _ in range(25):
        await rig.seconds(0.1)
        assert (rig["berthed"], rig["clear_n"]) == (0b10, 0)


@cocotb.test
async def stays_braked_and_silent_without_its_program(dut):
    rig = await booted(dut)
    await rig.press(FIRST | SECOND)
    await rig.press(POST)
    await rig.stays_braked(1.2)
    assert (rig["lamps_n"], rig["red_n"], rig["cause"]) == (0xFC, 0, Cause.NO_ROUTE)


def run_sequenced(test, folder, *, depot=False, flipped=None):
    plan = small_plan()
    layout = Layout(plan, Timing.for_clock(plan, CLOCK_HZ), depot, 2, step_hz=STEP_HZ)
    flash = bytearray(flash_of(layout.tops["vehicle"].route.image))
    if flipped:
        flash[flipped] ^= 1
    (folder / "flash.bin").write_bytes(flash)
    source, env = layout.verilog() + spram_model(), {"FLASH": str(folder / "flash.bin")}
    run_bench(source, __name__, tests=[test.name], env=env, fast=True)


@pytest.mark.slow
def test_a_guarded_vehicle_on_its_sequencers(tmp_path):
    run_sequenced(departs_and_comes_through_an_alarm, tmp_path)


@pytest.mark.slow
def test_a_guarded_vehicle_from_its_berth(tmp_path):
    run_sequenced(wakes_in_step_when_it_is_dispatched, tmp_path, depot=True)


@pytest.mark.slow
def test_one_flipped_bit_of_the_last_table(tmp_path):
    run_sequenced(stays_braked_and_silent_without_its_program, tmp_path, flipped=-8)


@cocotb.test
async def shuts_down_when_its_channels_disagree(dut):
    rig = await Rig(dut, SLOW.clock_hz).power_up()
    await rig.place_and_start()
    await rig.until(lambda: not rig["doors_open_n"], 60)
    assert (rig["clear_n"], await beats(rig)) == (0, 0b11)
    await rig.until(lambda: rig["cause"] == Cause.CHANNELS_DISAGREE, 60)
    await rig.stays_braked(1)
    assert (rig["red_n"], rig["clear_n"], rig["lamps_n"], await beats(rig)) == (0, 1, 0xFC, 0b10)
    await rig.press(POST)
    await rig.place_and_start()
    await rig.stays_braked(1)


@pytest.mark.slow
def test_a_channel_whose_motor_order_sticks_after_70_s():
    source = Layout(two_vehicles("patent"), SLOW, channels=2).verilog()
    channel = re.search(r"(?s)module \\vehicle\.unit\.channel_b\.unit .*?endmodule", source)[0]
    timer = "integer age = 0; always @(posedge clk) age <= age + 1;\n"
    sticks = rf"{timer}assign motor_n = age < {70 * SLOW.clock_hz} && (\1);"
    faulty, count = re.subn(r"assign motor_n = (.*);", sticks, channel)
    assert count == 1
    test = shuts_down_when_its_channels_disagree
    run_bench(source.replace(channel, faulty), __name__, tests=[test.name], fast=True)


def shared_cells(top):
    """Returns the cells that serve both channels' units, and those that a pin lacks a twin of.

    Each pin must go to two registers. Those are the channels' inputs, and both may read both.
    """
    modules = json.loads(build.netlist_of(top).read_text())["modules"]
    netlist = flatten(modules, build.MODULE, [name for name in modules if name.startswith("SB_")])
    drivers = {net: cell for cell in netlist.cells for out in cell.outputs.values() for net in out}
    pins = [net for name in top.pins.inputs for net in netlist.inputs[name]]
    samples = [{cell for cell in netlist.cells if cell.inputs.get("D") == [pin]} for pin in pins]
    inputs = set().union(*samples)

    def behind(channel):
        # Yosys names a net of its own making after any cell nearby.
        own = re.compile(rf"unit\.{channel}\.unit\.(?!.*_SB_)")
        named = (nets for name, nets in netlist.names.items() if own.match(name))
        cells, nets = set(), [net for each in named for net in each]
        while nets:
            if (cell := drivers.get(nets.pop())) and cell not in cells and cell not in inputs:
                cells.add(cell)
                nets += [net for port in cell.inputs.values() for net in port]
        assert len(cells) > 100
        return cells

    first, second = map(behind, CHANNELS)
    return first & second | {cell for each in samples if len(each) != 2 for cell in each}


def board(kind, line):
    plan = make_plan(read_line(line))
    return kind(plan, Timing.for_clock(plan, HARDWARE_CLOCK_HZ), channels=2)


@pytest.mark.parametrize(
    ("kind", "line"),
    [(PostTop, "desk"), pytest.param(VehicleTop, "gabillard", marks=pytest.mark.slow)],
)
def test_the_synthesised_channels_share_nothing_past_their_inputs(kind, line):
    assert not shared_cells(board(kind, line))


def test_synthesis_merges_them_without_the_barrier(monkeypatch):
    monkeypatch.setattr(verilog, "BARRIER", "")
    top = board(PostTop, "desk")
    assert len(shared_cells(top)) > len(top.pins.inputs), "more than the registers on its pins"


def test_a_wheel_too_fast_for_a_sequencer_is_refused_or_gets_one_channel(tmp_path):
    line = read_line("desk")
    plan = make_plan(replace(line, vehicle=replace(line.vehicle, max_speed_kmh=130)))
    with pytest.raises(InputError, match=r"only up to 125 km/h. Build it with --channels 1"):
        build.build(plan, "vehicle", tmp_path, print, channels=2)
    said = []
    timing = Timing.for_clock(plan, HARDWARE_CLOCK_HZ)
    assert build._vehicle_top(plan, timing, None, said.append).channels == 1
    assert "built with ONE channel" in said[0]
