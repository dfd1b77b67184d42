"""The native engine, against Amaranth's simulator; and its waveforms."""

import random
from dataclasses import dataclass

import numpy as np
import pytest
from amaranth import Cat, ClockSignal, Instance, Module, ResetSignal, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator
from lines import SMALL
from random_netlists import OPERATORS
from runs import plan_of
from vcdvcd import VCDVCD

from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.rtl.systems.design import TOP
from ghostrail.sim.engines.native.engine import native_engine
from ghostrail.sim.engines.native.waves import Recording
from ghostrail.sim.run.simulation import simulate

LANES = 19


class Tangle(wiring.Component):
    """Every operator on operands of random shapes, with registers and a memory between."""

    def __init__(self, seed, widest):
        self.seed, self.widest = seed, widest
        super().__init__({"word": In(32), "digest": Out(128)})

    def elaborate(self, platform):
        m, rng = Module(), random.Random(self.seed)
        m.submodules.memory = memory = Memory(shape=40, depth=8, init=range(5, 13))
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [
            writer.addr.eq(self.word),
            writer.en.eq(self.word[3]),
            reader.en.eq(self.word[9]),
        ]
        m.d.comb += [writer.data.eq(Cat(self.word, self.word)), reader.addr.eq(self.word[4:])]
        values, results = [self.word[:16], self.word[16:].as_signed(), reader.data[20:]], []
        for function in OPERATORS * 5:
            operands = [
                Signal(Shape(rng.randint(1, self.widest), rng.random() < 0.5)) for _ in "ab"
            ]
            m.d.comb += [
                operand.eq(rng.choice(values) ^ rng.choice(values[:3])) for operand in operands
            ]
            result = Signal(Shape(rng.randint(1, self.widest), rng.random() < 0.5), init=0)
            m.d[rng.choice(["comb", "sync"])] += result.eq(function(*operands))
            values.append(result)
            results.append(result)
        bits, digest = Cat(results), 0
        for at in range(0, len(bits), 128):
            digest ^= bits[at : at + 128]
        m.d.comb += self.digest.eq(digest)
        return m


class Bank(wiring.Component):
    def __init__(self):
        super().__init__({"faults": In(32 * LANES), "probes": Out(128 * LANES)})

    def elaborate(self, platform):
        m = Module()
        for lane in range(LANES):
            word, digest = self.faults.word_select(lane, 32), self.probes.word_select(lane, 128)
            ports = {
                "i_clk": ClockSignal(),
                "i_rst": ResetSignal(),
                "i_word": word,
                "o_digest": digest,
            }
            m.submodules[f"tangle_{lane}"] = Instance("tangle", **ports)
        return m


@dataclass
class TangleDesign:
    identity: tuple

    def modules(self):
        return {"tangle": Tangle(*self.identity[:2]), TOP: Bank()}


@pytest.mark.parametrize(("seed", "widest"), [(1, 3), (2, 24), (3, 50)])
def test_every_operator_matches_amaranths_simulator(seed, widest):
    words = np.random.default_rng(seed).integers(1 << 32, size=(60, LANES), dtype=np.uint32)
    with native_engine(TangleDesign((seed, widest, len(OPERATORS)))) as engine:
        digests = [engine.run(row, 1, 1)[0] for row in words]
    for lane in (0, LANES - 1):
        tangle = Tangle(seed, widest)

        async def compare(context, lane=lane, tangle=tangle):
            for row, digest in zip(words, digests, strict=True):
                context.set(tangle.word, int(row[lane]))
                await context.tick()
                assert context.get(tangle.digest) == int.from_bytes(
                    digest[lane].tobytes(), "little"
                )

        simulator = Simulator(tangle)
        simulator.add_clock(1e-6)
        simulator.add_testbench(compare)
        simulator.run()


def test_a_waveform_covers_its_window_and_vehicle_and_changes_no_result(tmp_path):
    design = CarouselDesign(plan_of(SMALL, "guarded"))
    recording = Recording(path=tmp_path / "wave.vcd", vehicle=2, from_s=3, to_s=5)
    recorded, plain = (simulate(design, duration_s=8, recording=each) for each in (recording, None))
    assert np.array_equal(recorded.last.position_m, plain.last.position_m)

    wave = VCDVCD(str(recording.path))
    assert (wave.begintime, wave.endtime) == pytest.approx((3e9, 5e9), abs=3e6)
    assert [level for _, level in wave["line.post.carrier"].tv].count("1") == 2 * 400
    assert [level for _, level in wave["line.vehicle_2.controller.ghost.tick"].tv].count("1") == 4
    assert int(wave["line.vehicle_2.controller.own_slot"].tv[-1][1], 2) == 1
    listed = [text.partition("[")[0] for text in (tmp_path / "wave.gtkw").read_text().split()]
    shown = [name for name in listed if name.startswith("line.")]
    assert len(shown) == 28
    assert set(shown) <= set(wave.signals)
