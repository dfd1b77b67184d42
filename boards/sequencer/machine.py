"""The processor that runs a ``Program`` from SPRAM, with its route in the flash."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...rtl.netlist.graph import WORD_BITS
from ..route.reader import RecordReader
from ..spram import spram
from .instructions import INSTRUCTION, PLACE_BITS, PROGRAM_WORDS, Op, Program

#: The inputs of ``2 ** QUEUE_BITS - 1`` steps can wait their turn: one block RAM for each word.
QUEUE_BITS = 8


class Sequencer(wiring.Component):
    """Makes one clock of the program's logic for each ``step``, from the ``inputs`` of just then.

    The ``outputs`` of that clock come with ``gives``, and normally before the next step. They are 0
    unless it is ``running``, whose fall resets the logic.

    While a bad read of the flash is tried again, the steps wait in a queue, and they are made up
    afterwards. So no input is lost, but meanwhile the outputs are ``late``.

    At power-up every record of the flash is ``checked``, and the program is copied. If the reader
    gives up or the queue overflows, it has ``failed`` for good, and the outputs stay 0.
    """

    running: Signal
    step: Signal
    inputs: Signal
    outputs: Signal
    gives: Signal
    late: Signal
    checked: Signal
    failed: Signal

    def __init__(self, program: Program, clock_hz: int) -> None:
        self._program, self.image = program, program.image
        self.reader = RecordReader(self.image, clock_hz)
        super().__init__(
            {"running": In(1), "step": In(1), "inputs": In(program.input_words * WORD_BITS)}
            | {"outputs": Out(WORD_BITS)}
            | dict.fromkeys(("gives", "late", "checked", "failed"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m, program, numbers = Module(), self._program, self.image.numbers
        m.submodules.reader = reader = self.reader
        number, halted = Signal.like(reader.number, init=numbers.start), Signal(init=1)
        #: The address of the instruction that is being read. At power-up, that of the next copy.
        counter = Signal(range(PROGRAM_WORDS))
        m.d.comb += reader.number.eq(number)
        m.d.sync += halted.eq(~(self.running & self.checked) | self.failed)
        copies = ~self.checked & reader.good & (number >= numbers.stop - len(program.words))

        # An instruction is read in one clock, along with its operands, and it acts in the next.
        address, acting = Signal.like(counter), INSTRUCTION(Signal(INSTRUCTION.size))
        word = spram(m, address, write=copies, data=reader.data[: INSTRUCTION.size])
        read, holds = INSTRUCTION(word), Signal()
        ends = counter == len(program.words) - 1
        inputs, waiting = self._queue(m, halted, done=ends & ~holds)
        m.d.comb += holds.eq(
            halted
            | _is(acting, Op.LOOK_UP, Op.LOOKED_UP)
            | ((read.op == Op.INPUT) & ~waiting)
            | (_is(read, Op.FETCH, Op.ROW) & (~reader.idle | (acting.op == Op.FETCH)))
        )
        memory: Memory = Memory(shape=WORD_BITS, depth=1 << PLACE_BITS, init=[])
        m.submodules.memory = memory
        write = memory.write_port()
        a, b = (memory.read_port(transparent_for=[write]) for _ in range(2))
        moves = _is(acting, Op.MOVE_IF, Op.MOVE_UNLESS)
        m.d.comb += [
            a.addr.eq(read.a),
            b.addr.eq(read.b),
            write.addr.eq(acting.to),
            write.data.eq(self._result(m, acting, a.data, b.data, inputs, word)),
            write.en.eq(
                Mux(moves, b.data[0] ^ _odd(acting), acting.op.as_value() > Op.LOOK_UP.value)
            ),
            address.eq(Mux(holds, counter, Mux(ends, program.step, counter + 1))),
        ]
        m.d.sync += [counter.eq(address), acting.eq(Mux(holds, 0, word)), self.gives.eq(0)]

        with m.If(acting.op == Op.LOOK_UP):
            half = a.data + b.data
            m.d.comb += address.eq(half[1:])
            m.d.sync += [counter.eq(counter), acting.op.eq(Op.LOOKED_UP)]
            m.d.sync += [acting.to.eq(acting.to), acting.a[0].eq(half[0])]
        with m.Elif(acting.op == Op.FETCH):
            m.d.comb += reader.start.eq(1)
            m.d.sync += number.eq(Cat(a.data, b.data))
        with m.Elif(acting.op == Op.OUTPUT):
            m.d.sync += [self.outputs.eq(a.data), self.gives.eq(1)]

        with m.If(~self.checked):
            m.d.comb += reader.start.eq(1)
            m.d.sync += counter.eq(counter + copies)
            with m.If(reader.good):
                m.d.sync += [number.eq(number + 1), self.checked.eq(number == numbers[-1])]
        with m.Elif(halted):
            m.d.comb += address.eq(program.start)
            m.d.sync += [counter.eq(program.start), self.outputs.eq(0), acting.eq(0)]
        return m

    def _queue(self, m: Module, halted: Value, *, done: Value) -> tuple[Value, Value]:
        """Returns the inputs of the oldest step that is not ``done``, and whether there is one."""
        head, tail = Signal(QUEUE_BITS), Signal(QUEUE_BITS)
        queue: Memory = Memory(
            shape=len(self.inputs), depth=1 << QUEUE_BITS, init=[], attrs={"no_rw_check": "1"}
        )
        m.submodules.queue = queue
        read, write = queue.read_port(), queue.write_port()
        length = (tail - head)[:QUEUE_BITS]
        m.d.comb += [
            read.addr.eq(head),
            write.addr.eq(tail),
            write.data.eq(self.inputs),
            write.en.eq(self.step),
        ]
        m.d.sync += [
            head.eq(Mux(halted, 0, head + done)),
            tail.eq(Mux(halted, 0, tail + self.step)),
            self.late.eq(self.reader.retrying | (length > 1)),
            self.failed.eq(self.failed | self.reader.failed | length.all()),
        ]
        return read.data, head != tail

    def _result(
        self, m: Module, acting: data.View, a: Value, b: Value, inputs: Value, word: Value
    ) -> Signal:
        def picked(words: Value) -> Value:
            index = acting.a[: ((len(words) - 1) // WORD_BITS).bit_length()]
            return words.word_select(index, WORD_BITS)

        product, result = a * b, Signal(WORD_BITS)
        results = {
            Op.LOOKED_UP: picked(word),
            Op.SET: Cat(acting.a, acting.b),
            Op.INPUT: picked(inputs),
            Op.ROW: picked(self.reader.data),
            Op.AND: a & b,
            Op.OR: a | b,
            Op.XOR: a ^ b,
            Op.ADD: a + b,
            Op.SUBTRACT: a - b,
            Op.MULTIPLY: product,
            Op.MULTIPLY_HIGH: product[WORD_BITS:],
            Op.CLEAR_IF: Mux(b[0], 0, a),
            Op.MOVE_IF: a,
            Op.MOVE_UNLESS: a,
        }
        flags = {
            Op.EQUAL: a == b,
            Op.LESS: a.as_signed() < b.as_signed(),
            Op.BELOW: a < b,
            Op.OVERLAP: (a & b).any(),
            Op.EITHER: a[0] | b[0],
        }
        with m.Switch(acting.op.as_value()):
            for op, value in results.items():
                with m.Case(op.value):
                    m.d.comb += result.eq(value)
            for op, flag in flags.items():
                with m.Case(op.value, op.value + 1):
                    m.d.comb += result.eq(flag ^ _odd(acting))
        return result


def _is(instruction: data.View, *ops: Op) -> Value:
    return instruction.op.as_value().matches(*(op.value for op in ops))


def _odd(instruction: data.View) -> Value:
    """Returns whether an instruction is the second of a pair of opposites."""
    return instruction.op.as_value()[0]
