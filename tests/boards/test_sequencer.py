"""A sequencer against the logic that its program was made from."""

import random

import cocotb
import pytest
from amaranth import Cat, EnableInserter, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from board_bench import FLASH_MODEL, fit_flash, flash_chip, flash_of, spram_model
from random_netlists import OPERATORS, folded

from ghostrail.boards.sequencer.compiler import TooLargeError, compile_component
from ghostrail.boards.sequencer.machine import Sequencer
from ghostrail.rtl.lib.strobes import delayed, since
from ghostrail.rtl.lib.tables import read
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench, run_bench

CLOCK_HZ, STEP_CLOCKS = 12_000_000, 1500


class Tangle(wiring.Component):
    """Every operator on random widths, tables with and without a clock, and a swap."""

    def __init__(self, seed):
        self.seed = seed
        super().__init__({"inputs": In(40), "outputs": Out(16)})

    def elaborate(self, platform):
        m, rng = Module(), random.Random(self.seed)
        registers = [Signal(rng.choice([1, 7, 16, 19]), init=1) for _ in range(8)]
        left, right = Signal(9, init=5), Signal(9, init=300)
        made = [self.inputs[:11].as_signed(), self.inputs[11:], self.inputs[3], left, *registers]
        for function in rng.sample(OPERATORS, len(OPERATORS)):
            result = Signal(range(-(1 << rng.choice([3, 8, 15, 17])), 1))
            m.d.comb += result.eq(function(*(each[:12] for each in rng.choices(made, k=2))))
            made.append(result)
        for at, clocked in enumerate((True, False)):
            columns = {f"{name}{at}": rng.sample(range(1 << 18), 50) for name in "ab"}
            made.append(
                read(m, made[-1][:6] ^ self.inputs[:6], clocked=clocked, **columns).as_value()
            )
        m.d.sync += [left.eq(right), right.eq(left)]
        for register in registers:
            with m.If(rng.choice(made)[0]):
                m.d.sync += register.eq(rng.choice(made))
        m.d.comb += self.outputs.eq(folded(made, 16))
        return m


class Twins(wiring.Component):
    """Both get the inputs of each step. The sequencer's outputs are held against the logic's."""

    def __init__(self, make, step_clocks=STEP_CLOCKS):
        self.plain = make()
        self.sequencer = Sequencer(compile_component(make(), step_clocks), CLOCK_HZ)
        super().__init__(
            {"running": In(1), "inputs": In(len(self.plain.inputs)), "outputs": Out(16)}
            | dict.fromkeys(("checked", "failed", "differed"), Out(1))
        )

    def elaborate(self, platform):
        m, plain, sequencer = Module(), self.plain, self.sequencer
        clocked, reader = delayed(m, sequencer.step), sequencer.reader
        m.submodules += [sequencer, ResetInserter(~self.running)(EnableInserter(clocked)(plain))]
        m.submodules += flash_chip(reader.cs_n, reader.sck, reader.copi, reader.cipo)
        expected = Signal(16)
        with m.If(sequencer.step):
            m.d.sync += sequencer.inputs.eq(self.inputs)
            with m.If(since(m, clocked, ~self.running) & (sequencer.outputs != expected)):
                m.d.sync += self.differed.eq(1)
        m.d.sync += expected.eq(Mux(clocked, plain.outputs, expected))
        m.d.comb += [
            plain.inputs.eq(sequencer.inputs),
            sequencer.running.eq(self.running),
            Cat(self.outputs, self.checked, self.failed).eq(
                Cat(sequencer.outputs, sequencer.checked, sequencer.failed)
            ),
        ]
        return m


def run(twins, test, simulator, folder, damage=None, **env):
    flash = bytearray(flash_of(twins.sequencer.image))
    if damage is not None:
        flash[twins.sequencer.image.address + damage] ^= 4
    (folder / "flash.bin").write_bytes(flash)
    source = to_verilog(twins, "dut") + FLASH_MODEL + spram_model()
    env["FLASH"] = str(folder / "flash.bin")
    run_bench(source, __name__, simulator=simulator, tests=[test.name], env=env, fast=True)


async def powered(dut):
    fit_flash()
    bench = await Bench(dut, CLOCK_HZ).start(running=1, inputs=0)
    while not bench["checked"] and not bench["failed"]:
        assert bench["outputs"] == 0
        await bench.clocks(2000)
    return bench


@cocotb.test
async def follows_the_logic_through_random_inputs(dut):
    bench, seen = await powered(dut), set()
    for _ in range(300):
        bench.set(inputs=random.getrandbits(40))
        await bench.clocks(STEP_CLOCKS)
        seen.add(bench["outputs"])
    assert (bench["differed"], bench["failed"]) == (0, 0)
    assert len(seen) > 250
    bench.set(running=0)
    await bench.clocks()
    assert bench["outputs"] == 0


@cocotb.test
async def gives_nothing(dut):
    bench = await powered(dut)
    for _ in range(20):
        assert (bench["failed"], bench["outputs"]) == (1, 0)
        await bench.clocks(STEP_CLOCKS)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_program_does_what_its_logic_does(simulator, tmp_path, seed):
    run(Twins(lambda: Tangle(seed)), follows_the_logic_through_random_inputs, simulator, tmp_path)


@pytest.mark.parametrize("record", [40, 2 * STEP_CLOCKS + 20], ids=["instruction", "table"])
def test_one_flipped_bit_in_the_flash_stops_it(simulator, tmp_path, record):
    run(Twins(lambda: Tangle(1)), gives_nothing, simulator, tmp_path, damage=8 * record + 1)


def test_logic_that_takes_too_long_is_refused():
    with pytest.raises(TooLargeError, match=r"a step takes [\d,]+ clocks, and there are 300"):
        compile_component(Tangle(1), 300)
