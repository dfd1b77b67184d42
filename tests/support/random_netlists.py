"""Seeded random hardware in the shape of a fleet: a top, and many instances of one module."""

import operator
import random
from dataclasses import dataclass
from pathlib import Path

from amaranth import Cat, ClockSignal, Instance, Module, Mux, ResetSignal, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.plant.probes import PROBES
from ghostrail.rtl.systems.design import TOP

OPERATORS = [
    *(operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor),
    *(operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge),
    *(lambda a, b: -a, lambda a, b: ~a, lambda a, b: abs(a), lambda a, b: Cat(b[-1], a[1:], 1)),
    *(lambda a, b: a.any(), lambda a, b: a.all(), lambda a, b: a.xor(), lambda a, b: a == 0),
    *(lambda a, b: a << b[:3], lambda a, b: a >> b[:6], lambda a, b: a[:].bit_select(b[:4], 3)),
    lambda a, b: Mux(a[0], b, a),
    lambda a, b: Cat(a, ~a[:9]).bit_select(b[:6], 1),
    lambda a, b: Cat(a, b, ~a, b, a).word_select(b[:5], 7),
    lambda a, b: a * 8 - b * 5 + 70_000,
    lambda a, b: (a - b) >> 3,
    lambda a, b: Mux(a < b, a, b),
]
_WIDTHS = (1, 1, 1, 2, 5, 9, 15, 16, 17, 23, 32, 33, 50)


def folded(values, width):
    """Returns a digest in which every bit of ``values`` shows."""
    bits, digest = Cat(values), 0
    for at in range(0, len(bits), width):
        digest ^= bits[at : at + width]
    return digest


class _Weaver:
    """Adds logic that is busy at every clock, and logic that changes only on rare events."""

    def __init__(self, m, rng, *, steady, busy):
        self.m, self.rng = m, rng
        noise = Signal(32, init=rng.getrandbits(32))
        m.d.sync += noise.eq(noise * 69_069 + 1 + folded([*steady, *busy], 32))
        self.quiet, self.busy = list(steady), [*busy, noise[16:], noise[8:].as_signed()]
        self.events = [noise[-bits:] == bits for bits in (4, 7, 9, 11)]
        self.events += [steady[0][:3] == 7, ~noise[20:28].any()]
        self.made = []

    def signal(self):
        shape = Shape(self.rng.choice(_WIDTHS), self.rng.random() < 0.4)
        init = self.rng.getrandbits(shape.width) - shape.signed * (1 << shape.width - 1)
        self.made.append(Signal(shape, init=init))
        return self.made[-1]

    def table(self, address):
        rng, bits = self.rng, self.rng.choice([2, 6, 8, 10, 11])
        rows = [rng.getrandbits(20) for _ in range(rng.randint(1, 1 << bits))]
        self.m.submodules += (memory := Memory(shape=20, depth=1 << bits, init=rows))
        port = memory.read_port(domain=rng.choice(["comb", "sync"]))
        self.m.d.comb += port.addr.eq(address)
        return port.data

    def ram(self):
        m, rng = self.m, self.rng
        m.submodules += (memory := Memory(shape=24, depth=8, init=range(5, 13)))
        writer = memory.write_port(granularity=8)
        readers = memory.read_port(), memory.read_port(domain="comb")
        for port in (writer, *readers):
            m.d.comb += port.addr.eq(rng.choice(self.busy) ^ rng.choice(self.quiet))
        m.d.comb += [writer.data.eq(self.busy[-1]), writer.en.eq(self.busy[-2][5:])]
        m.d.comb += readers[0].en.eq(self.busy[-1][9])
        self.made += [port.data for port in readers]
        self.busy += self.made[-2:]

    def weave(self, registers):
        m, rng, quiet, busy = self.m, self.rng, self.quiet, self.busy
        self.ram()
        idle, active = ([self.signal() for _ in range(count)] for count in registers)
        quiet += idle
        busy += active
        for function in rng.sample(OPERATORS, len(OPERATORS)) * (len(idle) // 10):
            for pool, others in ((quiet, quiet), (busy, quiet + busy)):
                value = function(rng.choice(pool), rng.choice(others))
                result = self.signal()
                m.d.comb += result.eq(self.table(value) if rng.random() < 0.06 else value)
                pool.append(result)
        for register in idle + active:
            if register.init % 3 == 0 or any(register is each for each in active):
                # An idle register of this kind follows others, and settles when they do.
                pool = busy if any(register is each for each in active) else quiet
                m.d.sync += register.eq(rng.choice(pool))
            elif register.init % 3 == 1:
                # One of this kind is often written, but seldom with anything new.
                with m.If(rng.choice(busy)[0]):
                    m.d.sync += register.eq(rng.choice(quiet))
            for event in rng.sample(self.events, rng.randint(1, 2)):
                with m.If(event & rng.choice([1, rng.choice(busy)[0], rng.choice(quiet)[0]])):
                    m.d.sync += register.eq(rng.choice(quiet + busy) + rng.choice(busy))
        return self


class _Part(wiring.Component):
    def __init__(self, seed):
        self.seed = seed
        inputs = {"faults": 32, "common_flag": 1, "common": 20, "own_flag": 1, "own": 9}
        outputs = {"flag": Out(1), "word": Out(19), "digest": Out(PROBES.size)}
        super().__init__({name: In(width) for name, width in inputs.items()} | outputs)

    def elaborate(self, platform):
        m, faults = Module(), self.faults
        steady = [faults[:3], faults[3], faults[4:20].as_signed(), faults[20:]]
        busy = [self.common_flag, self.common, self.own_flag, self.own]
        weaver = _Weaver(m, random.Random(self.seed), steady=steady, busy=busy).weave((24, 8))
        m.d.comb += [
            self.flag.eq(folded(weaver.busy[-6:], 8).xor()),
            self.word.eq(folded(weaver.quiet[-6:], 19)),
            self.digest.eq(folded(weaver.made, PROBES.size)),
        ]
        return m


class _Top(wiring.Component):
    def __init__(self, seed, count):
        self.seed, self.count = seed, count
        super().__init__({"faults": In(32 * (count + 1)), "probes": Out(PROBES.size * (count + 1))})

    def elaborate(self, platform):
        m, count = Module(), self.count
        flags, words = Signal(count), Signal(19 * count)
        steady = [self.faults[-32:-29], self.faults[-29:]]
        weaver = _Weaver(m, random.Random(-self.seed), steady=steady, busy=[flags, words[-19:]])
        given = Signal(21 + 10 * count)
        made = weaver.weave((10, 4)).made
        m.d.sync += given.eq(folded([*made, words, flags], len(given)))
        m.d.comb += self.probes[-PROBES.size :].eq(folded([*made, given], PROBES.size))
        for at in range(count):
            m.submodules[f"part_{at}"] = Instance(
                "part",
                i_clk=ClockSignal(),
                i_rst=ResetSignal(),
                i_faults=self.faults.word_select(at, 32),
                i_common_flag=given[0],
                i_common=given[1:21],
                i_own_flag=given[21 + at],
                i_own=given[21 + count :].word_select(at, 9),
                o_flag=flags[at],
                o_word=words.word_select(at, 19),
                o_digest=self.probes.word_select(at, PROBES.size),
            )
        return m


@dataclass(frozen=True)
class RandomDesign:
    """Stands in for a ``Design``. Its `faults` are a word for each instance, and one more."""

    seed: int
    count: int

    def modules(self):
        return {"part": _Part(self.seed), TOP: _Top(self.seed, self.count)}

    def verilog(self):
        return "".join(to_verilog(part, name) for name, part in self.modules().items())

    @property
    def identity(self):
        return self, Path(__file__).read_text()
