"""The post and vehicle tops with two channels: at their pins, and as synthesised."""

import json
import random
import re
from dataclasses import replace

import cocotb
import pytest
from board_bench import ENUMERATION_S, ICEBREAKER, PROGRAMMER_S, flash_of
from lines import with_service
from unit_boards import FIRST, POST, SECOND, SLOW, FastRig, Layout, Rig, two_vehicles

from ghostrail.boards import build
from ghostrail.boards.sequencer import vehicle as sequenced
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
STEP_HZ, CLOCK_HZ = 960, 1_680_000


def small_plan(profile="guarded"):
    """Vehicle 2 starts 13 m before a station."""
    line = with_service(small_line(), vehicles=2)
    stations = line.stations[0], replace(line.stations[1], position_m=110)
    return make_plan(replace(line, stations=stations, limits=()), profile)


async def booted(rig):
    """The programmer still drives the bus at first. The wire is then dead for more than a tick."""
    await rig.power_up(programmer=1)
    await rig.stays_braked(PROGRAMMER_S)
    rig.set(programmer=0)
    await rig.stays_braked(0.9)


async def disturb(rig):
    """Returns the orders at the end of a disturbance."""
    await rig.seconds(random.uniform(0, 0.1))
    rig.set(enumerating=1)
    await rig.seconds(ENUMERATION_S)
    rig.set(enumerating=0)
    return rig["motor_n"], rig["brake_release_n"], rig["permit_n"]


async def beats(rig):
    """Which of the vehicle's and the post's `alive_n` toggle."""
    changed, before = 0, rig["alive_n"]
    for _ in range(20):
        await rig.seconds(0.0004)
        changed |= rig["alive_n"] ^ before
    return changed


async def started(rig):
    await booted(rig)
    await rig.press(FIRST | SECOND)
    await rig.until(lambda: rig["red_n"], 1)
    await rig.press(POST)
    await rig.until(lambda: rig.signed("travel") > 10, 5)
    assert (rig["clear_n"], rig["lamps_n"], await beats(rig)) == (0, 0xFF, 0b11)


async def serves_a_station_through_disturbances(rig):
    await started(rig)
    for _ in range(40):
        if not rig["doors_open_n"]:
            break
        assert await disturb(rig) == (1, 1, 1), "a bad read brakes"
        await rig.seconds(0.6)
        assert (rig["cause"], rig["clear_n"]) == (Cause.NONE, 0)
    plan = small_plan()
    nose_m = plan.start_m(1) + rig.signed("travel") * plan.marks.pulse_m
    assert nose_m == pytest.approx(110, abs=0.5)
    assert (rig["doors_open_n"], rig["moving"], rig["permit_n"]) == (0, 0, 1)


async def comes_through_an_alarm_but_not_a_bus_that_stays_bad(rig):
    await started(rig)
    rig.set(unplugged=1)
    await rig.until(lambda: rig["clear_n"], 1.1)
    assert rig["lamps_n"] == 0xFD
    rig.set(unplugged=0)
    await rig.until(lambda: not rig["clear_n"], 4)
    rig.set(enumerating=1)
    await rig.until(lambda: rig["cause"] == Cause.NO_ROUTE, 0.4)
    rig.set(enumerating=0)
    await rig.stays_braked(1.1)
    assert (rig["permit_n"], rig["red_n"], rig["clear_n"]) == (1, 0, 1)


async def wakes_in_step_when_it_is_dispatched(rig):
    await booted(rig)
    await rig.press(POST)
    await rig.until(lambda: not rig["clear_n"], 2)
    rig.set(call=1)
    await rig.until(lambda: rig["clear_n"] or rig["berthed"] == 0b10, 2)
    for _ in range(25):
        await rig.seconds(0.1)
        assert (rig["berthed"], rig["clear_n"]) == (0b10, 0)


async def stays_braked_and_silent_without_its_program(rig):
    await booted(rig)
    await rig.press(FIRST | SECOND)
    await rig.press(POST)
    await rig.stays_braked(1.2)
    assert (rig["lamps_n"], rig["red_n"], rig["cause"]) == (0xFC, 0, Cause.NO_ROUTE)
    assert rig["permit_n"]


def run_sequenced(test, *, plan=None, spoil=bytes, **options):
    plan = plan or small_plan()
    timing = Timing.for_clock(plan, CLOCK_HZ)
    layout = Layout(plan, timing, ICEBREAKER, channels=2, step_hz=STEP_HZ, **options)
    flash = spoil(flash_of(layout.tops["vehicle"].route.image))
    FastRig(layout.verilog(), CLOCK_HZ).run(test, flash)


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [serves_a_station_through_disturbances, comes_through_an_alarm_but_not_a_bus_that_stays_bad],
)
def test_a_default_vehicle_on_its_sequencers(test):
    run_sequenced(test)


@pytest.mark.slow
def test_a_patent_vehicle_departs_on_its_sequencers():
    run_sequenced(started, plan=small_plan("patent"))


@pytest.mark.slow
def test_a_guarded_vehicle_from_its_berth():
    run_sequenced(wakes_in_step_when_it_is_dispatched, depot=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [lambda flash: b"", lambda flash: flash[:-8] + bytes([flash[-8] ^ 1]) + flash[-7:]],
    ids=["erased", "one bit of the last record"],
)
def test_a_bad_flash_keeps_it_braked(spoil):
    run_sequenced(stays_braked_and_silent_without_its_program, spoil=spoil)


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
    return kind(plan, Timing.for_clock(plan, HARDWARE_CLOCK_HZ), ICEBREAKER, channels=2)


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


@pytest.mark.parametrize("channels", [None, 1])
def test_a_vehicle_that_a_sequencer_cannot_run_is_refused(tmp_path, monkeypatch, channels):
    monkeypatch.setattr(sequenced, "LEAST_STEP_HZ", 24_000)
    with pytest.raises(
        InputError, match=r"a step takes [\d,]+ clocks.* room for 468.* --board ulx3s"
    ):
        build.build(make_plan(read_line("desk")), "vehicle", tmp_path, print, channels=channels)
