"""Driving the line top at its pins."""

import logging
import math
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from amaranth import Instance
from cocotb.clock import Clock
from cocotb.triggers import Timer
from cocotbext.uart import UartSink

from ghostrail.boards.bitstream import with_route
from ghostrail.boards.build import MODULE, netlist_of
from ghostrail.boards.catalogue import BOARDS
from ghostrail.boards.telemetry.frames import BAUD, FrameReader, frame_s
from ghostrail.boards.telemetry.layout import SAMPLE_HZ, Telemetry
from ghostrail.boards.tops.line import SPEED_UP
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.bench import Bench, run_bench
from ghostrail.sim.engines.interface import decode
from ghostrail.sim.engines.native.engine import native_engine
from ghostrail.sim.tools.yosys import run_script

DOOR, WIRE, FAST = 0b001, 0b010, 0b100
ICEBREAKER, ULX3S = BOARDS["icebreaker"], BOARDS["ulx3s"]
#: How long USB enumeration disturbs the flash's bus, and how long a programmer drives it.
ENUMERATION_S, PROGRAMMER_S = 2.7e-3, 0.25
#: Each output has an open drain, and a pull-up outside.
LED_DRIVER = """module SB_RGBA_DRV
  #(parameter CURRENT_MODE = "", RGB0_CURRENT = "", RGB1_CURRENT = "")
  (input CURREN, RGBLEDEN, RGB0PWM, RGB1PWM, output RGB0, RGB1);
  assign RGB0 = !(CURREN && RGBLEDEN && RGB0PWM && RGB0_CURRENT != "");
  assign RGB1 = !(CURREN && RGBLEDEN && RGB1PWM && RGB1_CURRENT != "");
endmodule
"""
FLASH_MODEL = Path(__file__).with_name("flash.v").read_text()
_LUT = """module SB_LUT4 #(parameter [15:0] LUT_INIT = 0) (output O, input I0, I1, I2, I3);
  assign O = LUT_INIT[{I3, I2, I1, I0}];
endmodule"""
_TRISTATE = "module \\$_TBUF_ (input A, E, output Y); assign Y = E ? A : 1'bz; endmodule\n"
_SPRAM = r"(?s)module SB_SPRAM256KA.*?endmodule"


def desk_telemetry():
    return Telemetry(CarouselDesign(make_plan(read_line("desk"))))


@cache
def ice40_models():
    """Yosys's models of the iCE40's cells."""
    with tempfile.TemporaryDirectory() as work:
        run_script("write_file cells.v +/ice40/cells_sim.v", Path(work))
        return Path(work, "cells.v").read_text()


def spram_model():
    """Yosys's model, but with junk in it at power-up, as the chip has."""
    model = re.search(_SPRAM, ice40_models())[0]
    junk = "integer n; initial for (n = 0; n < 16384; n = n + 1) mem[n] = 40503 * n + 12345;"
    return model.replace("endmodule", f"{junk}\nendmodule\n")


def gates_of(top):
    """A top's synthesised netlist as Verilog, with models of its cells."""
    with tempfile.TemporaryDirectory() as work:
        shutil.copy(netlist_of(top), work)
        script = (
            "read_json netlist.json; splitnets; opt_clean -purge; write_verilog -noattr gates.v"
        )
        run_script(script, Path(work))
        gates = Path(work, "gates.v").read_text()
    assert all(cell in gates for cell in ("SB_LUT4", "SB_CARRY", "SB_RAM40_4K"))
    # Yosys's own model of a LUT is a tree of multiplexers, which takes minutes to compile.
    models = re.sub(r"(?s)module SB_LUT4 .*?endmodule", _LUT, re.sub(_SPRAM, "", ice40_models()))
    return f"{gates}{_TRISTATE}`define NO_ICE40_DEFAULT_ASSIGNMENTS\n{models}"


def flash_of(image):
    """What `ghostrail.bin` puts into the flash, but for the bitstream."""
    return with_route(b"", image.address, image.records())


def flash_bus(**pins):
    """The model of the bus. Those of its inputs that are not given are idle."""
    idle = {"hold_n": 1, "green_n": 1, "enumerating": 0, "programmer": 0}
    ports = (("o" if name == "cipo" else "i", name, pin) for name, pin in (idle | pins).items())
    return Instance("flash_bus", *ports)


def fit_flash():
    """Inside a bench, gives the flash's model the file that $FLASH names."""
    if "FLASH" in os.environ:
        Path("flash.bin").symlink_to(os.environ["FLASH"])


def run_board(top, module, *, gates=False):
    """Returns a function that runs a bench on the line top's board, and returns what it read."""
    board = Path(__file__).with_name("line_board.v").read_text()
    source = "`define FLASH\n" * bool(top.route) + "`define ULX3S\n" * (top.board is ULX3S)
    source += board + FLASH_MODEL + spram_model()
    source += gates_of(top) if gates else top.verilog(MODULE)
    plan = top.unit.telemetry.design.plan

    def run(test, flash=None, *, received=None, **env):
        with tempfile.TemporaryDirectory() as work:
            received = received or Path(work, "received")
            env |= {"CLOCK_HZ": str(top.clock_hz), "RECEIVED": str(received)}
            env |= {"LINE": plan.line.source, "PROFILE": plan.driving.profile.value}
            if top.route:
                env["FLASH"] = str(Path(work, "flash.bin"))
                Path(env["FLASH"]).write_bytes(flash or flash_of(top.route.image))
            run_bench(source, module, tests=[test.name], env=env, fast=True)
            return [*map(top.unit.telemetry.read, FrameReader().feed(received.read_bytes()))]

    return run


def slowest_clock_hz(top):
    """The slowest board that serves the UART and keeps up, which takes the least to simulate."""
    free = 1 - SPEED_UP * SAMPLE_HZ * frame_s(top.unit.telemetry.octets)
    needed_hz = 1.1 * SPEED_UP * top.unit.telemetry.vehicles * top.unit.vehicle_clocks_hz / free
    unit_hz = math.lcm(BAUD, SPEED_UP * top.unit.telemetry.design.clock_hz)
    return unit_hz * math.ceil(needed_hz / unit_hz)


def assert_same_as_sim(design, readings):
    """Replays the faults that the frames report on the native engine, and compares every frame."""
    assert [now.time_s for now in readings] == [n / 10 for n in range(1, len(readings) + 1)]
    length_m, cell_m, words = design.line.length_m, design.units.cell_m, []
    door = stall = wire = False
    with native_engine(design) as engine:
        for now in readings:
            faults = [{"door": door, "stall": stall}, *[{}] * (design.vehicles - 1), {"wire": wire}]
            octets = (
                FAULTS.const(f).as_bits().to_bytes(FAULTS.size // 8, "little") for f in faults
            )
            faults = np.frombuffer(b"".join(octets), np.uint32).reshape(len(faults), -1)
            words += [engine.run(faults, design.clock_hz // SAMPLE_HZ, 1)]
            door, stall, wire = now.door_blocked, now.stalled, now.wire_cut
    sim = decode(design, np.array([now.time_s for now in readings]), np.concatenate(words))

    def ours(name):
        return np.array([[getattr(each, name) for each in now.vehicles] for now in readings])

    assert [now.alarm for now in readings] == sim.alarm.tolist()
    for name in ("doors_open", "lamp", "cause"):
        assert np.array_equal(ours(name), getattr(sim, name)), name
    # A frame has the top 16 bits of the speed, and the cell but not the fraction of it.
    speed_mps = design.units.speed_mps * ((1 << Telemetry(design).speed_shift) - 0.5)
    assert abs(ours("speed_mps") - sim.speed_mps).max() < speed_mps
    for name, tolerance_m in (("position_m", 1.5 * cell_m), ("ghost_m", 1e-6)):
        apart_m = (ours(name) - getattr(sim, name) + length_m / 2) % length_m - length_m / 2
        assert abs(apart_m).max() <= tolerance_m, name


class Board(Bench):
    """A board that has just been configured, with a terminal on its UART."""

    def __init__(self, dut):
        super().__init__(dut, int(os.environ["CLOCK_HZ"]))

    async def power_up(self, buttons=0, fitted=True, programmer=0):
        fit_flash()
        self.set(buttons=buttons, button_n=1, fitted=fitted, enumerating=0, programmer=programmer)
        Clock(self.dut.clk12, self.period_ps, unit="ps", impl="gpi").start(start_high=False)
        await Timer(self.period_ps // 8, unit="ps")
        logging.getLogger(f"cocotb.{self.dut.tx._path}").setLevel(logging.WARNING)
        self._uart = UartSink(self.dut.tx, baud=115_200)
        plan = make_plan(read_line(os.environ["LINE"]), os.environ["PROFILE"])
        self.frames, self.telemetry = FrameReader(), Telemetry(CarouselDesign(plan))
        self.readings = []
        return self

    @property
    def now(self):
        return self.readings[-1]

    async def listen(self, time_s):
        """Lets real time pass."""
        await self.seconds(time_s)
        octets = self._uart.read_nowait()
        with Path(os.environ["RECEIVED"]).open("ab") as received:
            received.write(octets)
        self.readings += map(self.telemetry.read, self.frames.feed(octets))

    async def until(self, condition, within_s):
        """Waits for a reading that meets `condition`, for at most that much real time."""
        for _ in range(round(within_s / 0.01)):
            await self.listen(0.01)
            if self.readings and condition(self.now):
                return
        raise AssertionError(f"it did not happen: {self.readings[-1:]}")

    def leds(self):
        """The alarm, which both red LEDs must agree on, and the lamps."""
        assert self["red_n"] != self["centre_led"]
        return self["centre_led"], self["ring_leds"]
