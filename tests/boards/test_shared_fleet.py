"""One copy of a component's logic against a real copy for each slot, on random inputs."""

import random

import cocotb
import pytest
from amaranth import Cat, EnableInserter, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from board_bench import spram_model

from ghostrail.boards.fleet import SharedFleet
from ghostrail.boards.logic import SplitLogic
from ghostrail.rtl.lib.strobes import delayed, every, since
from ghostrail.rtl.lib.tables import read
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench, run_bench


class Sampler(wiring.Component):
    """Has every kind of state, and some that can be dropped."""

    def __init__(self):
        super().__init__({"own": In(8), "shared": In(2), "out": Out(16)})

    def elaborate(self, platform):
        m, own, chance = Module(), self.own, random.Random(1)
        beat = every(m, 5, self.shared[0])
        wide, narrow, gated = Signal(70, init=0x5A5A5), Signal(2, init=2), Signal(6, init=9)
        m.d.sync += wide.eq(wide.rotate_left(3) ^ own)
        for register in (narrow, wide[:5]):
            with m.If(own[:3] == 0):
                m.d.sync += register.eq(1)
            with m.Elif(~own[3]):
                m.d.sync += register.eq(register + own)
        with m.If(beat):
            m.d.sync += gated.eq(Mux(own[7], 0b101, gated * own[:3] + 1))

        # What a read port gives before its first clock is undefined, so each first row is 0.
        rows = [[0, *(chance.randrange(256) for _ in range(50))] for _ in range(3)]
        first = read(m, gated, clocked=True, first=rows[0]).first
        second = read(m, gated, clocked=True, second=rows[1]).second
        third = read(m, first[:6] ^ own[:6], clocked=True, third=rows[2]).third
        m.submodules.ram = ram = Memory(shape=8, depth=4, init=[0, 7, 200])
        writer = ram.write_port(granularity=4)
        old, new = ram.read_port(), ram.read_port(transparent_for=[writer])
        at_once = ram.read_port(domain="comb")
        unused = Signal(30)
        m.d.sync += unused.eq(unused + own)
        stuck = since(m, 0, own[0])
        m.d.comb += [
            Cat(writer.addr, writer.en).eq(own),
            writer.data.eq(third + own),
            old.addr.eq(third),
            old.en.eq(own[5]),
            at_once.addr.eq(second),
            new.addr.eq(at_once.data),
            self.out.eq(
                Cat(old.data, new.data) + wide[-16:] + Cat(narrow, gated, second, stuck)
                ^ delayed(m, self.shared)
            ),
        ]
        return m


class Twins(wiring.Component):
    def __init__(self, count, **options):
        self.count, self.options, self.sampler = count, options, Sampler()
        self.logic = SplitLogic(self.sampler, own=["own"])
        super().__init__(
            {"own": In(8), "shared": In(2), "go": In(1)}
            | dict.fromkeys(("ready", "last"), Out(1))
            | dict.fromkeys(("ours", "theirs"), Out(16))
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.fleet = fleet = SharedFleet(self.logic, self.count, **self.options)
        m.d.comb += [fleet.go.eq(self.go), self.ready.eq(fleet.ready), self.last.eq(fleet.last)]
        copies = [Sampler() for _ in range(self.count)]
        for each in (self.sampler, *copies):
            m.d.comb += [each.own.eq(self.own), each.shared.eq(self.shared)]
        for slot, copy in enumerate(copies):
            m.submodules += EnableInserter(fleet.step & (fleet.slot == slot))(copy)
        m.d.comb += [
            self.ours.eq(self.sampler.out),
            self.theirs.eq(Cat(copy.out for copy in copies).word_select(fleet.slot, 16)),
        ]
        return m


@cocotb.test
async def every_slot_follows_its_own_copy(dut):
    bench, seen = await Bench(dut).start(go=0, own=0, shared=0), set()
    for _ in range(600):
        while not bench["ready"]:
            await bench.clocks()
        await bench.clocks(random.randrange(2))
        assert bench["ours"] == bench["theirs"]
        seen.add(bench["ours"])
        await bench.strobe("go", gap=0)
        last = bench["last"]
        await bench.clocks()
        bench.set(own=random.randrange(256), **{"shared": random.randrange(4)} if last else {})
    assert len(seen) > 400


@pytest.mark.parametrize(
    ("count", "options"),
    [(1, {}), (2, {"has_spram": False}), (5, {"resident_bits": 30}), (3, {"resident_bits": 999})],
)
def test_each_vehicle_keeps_its_own_state(count, options):
    twins = Twins(count, **options)
    run_bench(to_verilog(twins, "dut") + twins.logic.verilog + spram_model(), "test_shared_fleet")


def test_only_the_state_that_differs_and_matters_is_swapped():
    logic = SplitLogic(Sampler(), own=["own"])
    common = sorted(len(each.now) for each in logic.registers if each.common)
    assert common == [2, 3], "the delayed input and the beat's counter"
    assert len(logic.tables) == 2, "two of the three share an address"
    # The three registers, the two addresses, and the outputs of the RAM's clocked ports.
    own = sum(len(each.now) for each in logic.registers if not each.common)
    assert own <= 70 + 2 + 6 + 2 * 6 + 2 * 8
