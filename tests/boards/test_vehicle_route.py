"""Logic that reads its table from the flash, against the same logic with the table in RAM."""

import random

import cocotb
import pytest
from amaranth import EnableInserter, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from board_bench import FLASH_MODEL, fit_flash, flash_chip, flash_of

from ghostrail.boards.logic import SplitLogic
from ghostrail.boards.route.image import route_tables
from ghostrail.boards.route.store import VehicleRoute
from ghostrail.boards.route.waiting import WaitingController
from ghostrail.rtl.lib.tables import read
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench, run_bench

#: Not a whole number of windows, so that the lap's two ends meet in the middle of one.
ROWS = 530
CLOCK_HZ = 12_000_000
#: Enough to read the whole window of both tables.
SWEEP_CLOCKS = 2 * 128 * 180


class Walker(wiring.Component):
    def __init__(self):
        super().__init__({"mark": In(range(ROWS)), "out": Out(24)})

    def elaborate(self, platform):
        m, chance, before = Module(), random.Random(1), Signal.like(self.mark)
        m.d.sync += before.eq(Mux(self.mark < 300, self.mark + ROWS - 300, self.mark - 300))
        here = read(
            m, self.mark, clocked=True, here=[0, *chance.sample(range(1, 1 << 19), ROWS - 1)]
        )
        there = read(m, before, clocked=True, there=[0, *chance.choices(range(1, 99), k=ROWS - 1)])
        small = read(m, here.here[:4], clocked=True, small=chance.sample(range(99), 16))
        m.d.sync += self.out.eq(here.here + there.there)
        with m.If(self.mark[0]):
            m.d.sync += self.out.eq(self.out + small.small + here.here)
        return m


class Twins(wiring.Component):
    def __init__(self):
        self.walker = Walker()
        self.logic = SplitLogic(self.walker)
        self.route = VehicleRoute(route_tables(self.logic, [ROWS]), CLOCK_HZ, rows=ROWS)
        super().__init__(
            {"mark": In(range(ROWS)), "waits": Out(32)}
            | dict.fromkeys(("checked", "failed", "differed"), Out(1))
        )

    def elaborate(self, platform):
        m, route, plain = Module(), self.route, Walker()
        m.submodules += [WaitingController(self.logic, route), EnableInserter(~route.stale)(plain)]
        reader = route.reader
        m.submodules += flash_chip(reader.cs_n, reader.sck, reader.copi, reader.cipo)
        m.d.comb += [each.mark.eq(self.mark) for each in (plain, self.walker)]
        m.d.comb += [self.checked.eq(route.checked), self.failed.eq(route.failed)]
        m.d.sync += [
            self.waits.eq(self.waits + route.stale),
            self.differed.eq(self.differed | (plain.out != self.walker.out)),
        ]
        return m


@cocotb.test
async def is_exact_and_waits_only_after_a_long_jump(dut):
    fit_flash()
    bench = await Bench(dut, CLOCK_HZ).start(mark=0)
    while not bench["checked"]:
        assert not bench["failed"]
        await bench.clocks(10_000)
    await bench.clocks(SWEEP_CLOCKS)
    waits = bench["waits"]
    for mark in range(100, 2 * ROWS, 100):
        for near in (mark, mark + 10, mark):
            bench.set(mark=near % ROWS)
            await bench.clocks(3)
        await bench.clocks(SWEEP_CLOCKS)
        for near in range(mark - 8, mark + 113):
            bench.set(mark=near % ROWS)
            await bench.clocks()
        bench.set(mark=mark % ROWS)
        await bench.clocks(SWEEP_CLOCKS)
    assert bench["waits"] == waits

    for _ in range(300):
        bench.set(mark=random.randrange(ROWS))
        await bench.clocks(random.randrange(1, 700))
    assert bench["waits"] > waits
    assert (bench["differed"], bench["failed"]) == (0, 0)


@pytest.fixture(scope="module")
def twins():
    return Twins()


def test_only_the_tables_with_a_row_for_each_mark_are_the_route(twins):
    assert (len(twins.route.image.tables), len(twins.logic.tables)) == (2, 3)


@pytest.mark.slow
def test_a_route_in_the_flash_is_as_good_as_one_in_ram(twins, tmp_path):
    (flash := tmp_path / "flash.bin").write_bytes(flash_of(twins.route.image))
    source = to_verilog(twins, "dut") + twins.logic.verilog + FLASH_MODEL
    run_bench(source, __name__, env={"FLASH": str(flash)}, fast=True)
