"""The processor that runs a ``Program`` from SPRAM, with its tables in the flash."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import delayed, since
from ...rtl.netlist.graph import WORD_BITS
from ..route.image import FlashImage
from ..route.reader import RecordReader
from ..spram import spram
from .instructions import INSTRUCTION, PLACE_BITS, TABLE_BITS, Op, Program


class Sequencer(wiring.Component):
    """Makes a clock of the program's logic after each ``step``, from the ``inputs`` of just then.

    The ``outputs`` of that clock follow within the step. They are 0 unless it is ``running``,
    whose fall resets the logic.

    At power-up every record of the flash is ``checked``, and the instructions are copied. A record
    that fails, then or later, sets ``failed`` for good, and the outputs stay 0.
    """

    running: Signal
    inputs: Signal
    outputs: Signal
    step: Signal
    checked: Signal
    failed: Signal

    def __init__(self, program: Program, clock_hz: int) -> None:
        self._program = program
        self.image = FlashImage(program.rows, INSTRUCTION.size)
        self.reader = RecordReader(self.image, clock_hz)
        super().__init__(
            {"running": In(1), "inputs": In(program.input_words * WORD_BITS)}
            | {"outputs": Out(WORD_BITS)}
            | dict.fromkeys(("step", "checked", "failed"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.reader = reader = self.reader
        step_clocks, rows = self._program.step_clocks, len(self._program.rows)
        row, counter = Signal(range(rows)), Signal(range(2 * step_clocks))
        m.d.comb += reader.number.eq(row + self.image.numbers.start)
        m.d.sync += self.failed.eq(self.failed | reader.bad)
        with m.If(~self.checked):
            m.d.comb += reader.start.eq(~self.failed)
            with m.If(reader.good):
                m.d.sync += [row.eq(row + 1), self.checked.eq(row == rows - 1)]

        halted = ~(self.running & self.checked) | self.failed
        following = Mux(counter == 2 * step_clocks - 1, step_clocks, counter + 1)
        m.d.sync += counter.eq(Mux(halted, 0, following))
        m.d.comb += self.step.eq(counter == step_clocks)
        copies = reader.good & ~self.checked & (row < 2 * step_clocks)
        word = spram(m, Mux(self.checked, counter, row), write=copies, data=reader.data)

        # An instruction is read in one clock, its operands in the next, and it acts in the third.
        read = INSTRUCTION(Mux(delayed(m, ~halted), word, 0))
        acting = INSTRUCTION(delayed(m, read.as_value()))
        memory: Memory = Memory(shape=WORD_BITS, depth=1 << PLACE_BITS, init=[])
        m.submodules.memory = memory
        write = memory.write_port()
        a, b = (memory.read_port(transparent_for=[write]) for _ in range(2))
        m.d.comb += [
            a.addr.eq(read.a),
            b.addr.eq(read.b),
            write.addr.eq(acting.to),
            write.data.eq(self._result(m, acting, a.data, b.data)),
            write.en.eq(acting.op.as_value() >= Op.AND.value),
        ]
        with m.If(acting.op == Op.FETCH):
            m.d.comb += reader.start.eq(1)
            m.d.sync += row.eq(a.data + (b.data << TABLE_BITS))
        with m.If(halted | ~since(m, self.step, halted)):
            m.d.sync += self.outputs.eq(0)
        with m.Elif(acting.op == Op.OUTPUT):
            m.d.sync += self.outputs.eq(a.data)
        return m

    def _result(self, m: Module, acting: data.View, a: Value, b: Value) -> Signal:
        chosen, product, result = Signal(), a * b, Signal(WORD_BITS)
        with m.If(acting.op == Op.TEST):
            m.d.sync += chosen.eq(a[0])
        words = self._program.input_words
        results = {
            Op.AND: a & b,
            Op.OR: a | b,
            Op.XOR: a ^ b,
            Op.ADD: a + b,
            Op.SUBTRACT: a - b,
            Op.MULTIPLY: product,
            Op.MULTIPLY_HIGH: product[WORD_BITS:],
            Op.EQUAL: a == b,
            Op.LESS: a.as_signed() < b.as_signed(),
            Op.BELOW: a < b,
            Op.OVERLAP: (a & b).any(),
            Op.SELECT: Mux(chosen, a, b),
            Op.LOW: self.reader.data,
            Op.HIGH: self.reader.data[WORD_BITS:],
            Op.SET: Cat(acting.a, acting.b),
            Op.INPUT: self.inputs.word_select(acting.a[: words.bit_length()], WORD_BITS),
        }
        with m.Switch(acting.op):
            for op, value in results.items():
                with m.Case(op):
                    m.d.comb += result.eq(value)
        return result
