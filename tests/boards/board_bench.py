"""Driving the line top at its pins."""

import logging

from cocotb.clock import Clock
from cocotb.triggers import Timer
from cocotbext.uart import UartSink

from ghostrail.boards.telemetry.frames import FrameReader
from ghostrail.boards.telemetry.layout import Telemetry
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.bench import Bench

DOOR, WIRE, FAST, SNAPPED_OFF = 0b001, 0b010, 0b100, 0b111


def desk_telemetry():
    return Telemetry(CarouselDesign(make_plan(read_line("desk"))))


class Board(Bench):
    """A board that has just been configured, with a terminal on its UART."""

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
