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
from cocotb.clock import Clock
from cocotb.triggers import Timer
from cocotbext.uart import UartSink

from ghostrail.boards.build import MODULE, netlist_of
from ghostrail.boards.telemetry.frames import BAUD, FrameReader, frame_s
from ghostrail.boards.telemetry.layout import SAMPLE_HZ, Telemetry
from ghostrail.boards.tops.line import SPEED_UP, LineTop
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.bench import Bench
from ghostrail.sim.engines.interface import decode
from ghostrail.sim.engines.native.engine import native_engine
from ghostrail.sim.tools.yosys import run_script

DOOR, WIRE, FAST, SNAPPED_OFF = 0b001, 0b010, 0b100, 0b111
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
    """A top's synthesised netlist as the Verilog module `dut`, with models of its cells."""
    with tempfile.TemporaryDirectory() as work:
        shutil.copy(netlist_of(top), work)
        script = (
            f"read_json netlist.json; rename {MODULE} dut; splitnets; opt_clean -purge; "
            "write_verilog -noattr gates.v"
        )
        run_script(script, Path(work))
        gates = Path(work, "gates.v").read_text()
    assert all(cell in gates for cell in ("SB_LUT4", "SB_CARRY", "SB_RAM40_4K"))
    models = re.sub(_SPRAM, "", ice40_models())
    return f"{gates}\n`define NO_ICE40_DEFAULT_ASSIGNMENTS\n{models}{spram_model()}"


def slowest_clock_hz(plan, speed_up=SPEED_UP):
    """The slowest board that serves the UART and keeps up, which takes the least to simulate."""
    top = LineTop(plan)
    free = 1 - speed_up * SAMPLE_HZ * frame_s(top.telemetry.octets)
    needed_hz = 1.1 * speed_up * plan.vehicles * top.vehicle_clocks_hz / free
    unit_hz = math.lcm(BAUD, SPEED_UP * top.telemetry.design.clock_hz)
    return unit_hz * math.ceil(needed_hz / unit_hz)


def assert_same_as_sim(design, readings):
    """Replays the faults that the frames report on the native engine, and compares every frame."""
    assert [now.time_s for now in readings] == [n / 10 for n in range(1, len(readings) + 1)]
    length_m, cell_m, words = design.line.length_m, design.units.cell_m, []
    door = wire = False
    with native_engine(design) as engine:
        for now in readings:
            faults = [{"door": door}, *[{}] * (design.vehicles - 1), {"wire": wire}]
            octets = (
                FAULTS.const(f).as_bits().to_bytes(FAULTS.size // 8, "little") for f in faults
            )
            faults = np.frombuffer(b"".join(octets), np.uint32).reshape(len(faults), -1)
            words += [engine.run(faults, design.clock_hz // SAMPLE_HZ, 1)]
            door, wire = now.door_blocked, now.wire_cut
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

    async def power_up(self, buttons=0):
        self.set(buttons=buttons, button_n=1)
        Clock(self.dut.clk12, self.period_ps, unit="ps", impl="gpi").start(start_high=False)
        await Timer(self.period_ps // 8, unit="ps")
        logging.getLogger(f"cocotb.{self.dut.tx._path}").setLevel(logging.WARNING)
        self._uart = UartSink(self.dut.tx, baud=115_200)
        self.frames, self.telemetry = FrameReader(), desk_telemetry()
        self.received, self.readings = bytearray(), []
        return self

    @property
    def now(self):
        return self.readings[-1]

    async def listen(self, time_s):
        """Lets real time pass."""
        await self.seconds(time_s)
        octets = self._uart.read_nowait()
        self.received += octets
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
