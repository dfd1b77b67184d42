"""Turning a component's netlist into the instructions that make one clock of it."""

from collections import Counter

from amaranth.lib import wiring

from ...line.errors import InputError
from ...rtl.lib.verilog import to_rtlil
from ...rtl.netlist.arithmetic import in_words
from ...rtl.netlist.cells import flatten
from ...rtl.netlist.graph import SIGN, WORD_BITS, Node, cone
from ...rtl.netlist.logic import Logic
from ...rtl.netlist.refusals import check
from ...sim.tools.yosys import read_modules
from ..route.reader import read_clocks
from .instructions import INSTRUCTION, PLACE_BITS, TABLE_BITS, Op, Program, encoded

_MODULE = "sequenced"


class TooLargeError(InputError):
    """The logic is more than a sequencer can hold, or work out in time."""


class _Writer:
    """Writes each operation once its arguments are known, and fills the waits for the flash.

    A register has one place, into which its next value goes after the last use of the present one.
    """

    def __init__(self, logic: Logic, inputs: list[Node], output: Node, step_clocks: int) -> None:
        self._logic, self._first_row = logic, 2 * step_clocks
        self.code: list[int] = []
        self.tables: list[int] = []
        live, graph = logic.live([output]), logic.graph
        #: The next values that have still to be stored. A copy lets two registers change places.
        self._nexts = {each: logic.registers[each].next for each in live if each in logic.registers}
        for each, node in self._nexts.items():
            if not node.args:
                self._nexts[each] = graph.node("or", (node, graph.zero), 0)
        self._places = {each: at for at, each in enumerate(self._nexts)}
        #: What each place of a register or a constant holds at first.
        self.initial = {at: logic.registers[each].initial for each, at in self._places.items()}
        self._constants: dict[int, int] = {}
        self._free: list[int] = []
        self._used = len(self._places)
        self._condition: Node | None = None

        reads = [node for node in live if node.op == "rom"]
        roots = [output, *(node.args[0] for node in reads), *self._nexts.values()]
        nodes = list(cone(roots))
        self._uses = Counter([output, *self._nexts.values(), *(a for n in nodes for a in n.args)])
        for at, node in enumerate(inputs):
            self._write(Op.INPUT, self._place_for(node), at)
        self._schedule([node for node in nodes if node.args], output)

    def _schedule(self, nodes: list[Node], output: Node) -> None:
        reads = [node for node in nodes if node.op == "rom"]
        others = [node for node in nodes if node.op != "rom"]
        fetching: list[Node] = []
        due, given = 0, False
        while others or reads or fetching or not given:
            if not given and self._known(output):
                self._write(Op.OUTPUT, a=self._place(output))
                self._release(output)
                given = True
            elif fetching and len(self.code) >= due:
                for op, node in zip((Op.LOW, Op.HIGH), fetching, strict=False):
                    self._write(op, self._place_for(node))
                fetching = []
            elif not fetching and (first := self._first_ready(reads)):
                fetching = [node for node in reads if node.args == first.args][:2]
                reads = [node for node in reads if node not in fetching]
                due = len(self.code) + read_clocks(INSTRUCTION.size)
                self._fetch(fetching)
            elif ready := self._first_ready(others):
                others.remove(ready)
                self._compute(ready)
            else:
                self._write(Op.WAIT)
            self._store_nexts()

    def _write(self, op: Op, to: int = 0, a: int = 0, b: int = 0) -> None:
        self.code.append(encoded(op, to, a, b))

    def _known(self, node: Node) -> bool:
        return node.is_constant or node in self._places

    def _first_ready(self, nodes: list[Node]) -> Node | None:
        return next((node for node in nodes if all(map(self._known, node.args))), None)

    def _fresh_place(self) -> int:
        self._used += 1
        if self._used > 1 << PLACE_BITS:
            raise TooLargeError(f"it needs more than {1 << PLACE_BITS} words of memory")
        return self._used - 1

    def _constant(self, value: int) -> int:
        if value not in self._constants:
            self._constants[value] = at = self._fresh_place()
            self.initial[at] = value
        return self._constants[value]

    def _place(self, node: Node) -> int:
        return self._constant(node.value) if node.is_constant else self._places[node]

    def _release(self, node: Node) -> None:
        self._uses[node] -= 1
        if not self._uses[node] and node in self._places and self._places[node] not in self.initial:
            self._free.append(self._places[node])

    def _place_for(self, node: Node) -> int:
        """Returns where ``node`` goes: if it can, straight into a register of which it is next."""
        owners = (each for each, next_ in self._nexts.items() if next_ is node)
        if owner := next((each for each in owners if not self._uses[each]), None):
            self._places[node] = self._places[owner]
            self._release(self._nexts.pop(owner))
        else:
            self._places[node] = self._free.pop() if self._free else self._fresh_place()
        return self._places[node]

    def _store_nexts(self) -> None:
        for each, node in list(self._nexts.items()):
            if not self._uses[each] and node in self._places:
                self._write(Op.OR, self._places[each], self._places[node], self._places[node])
                self._release(self._nexts.pop(each))

    def _fetch(self, reads: list[Node]) -> None:
        """One or two columns with the same address share a table."""
        logic, (low, high) = self._logic, reads[0].args
        if high is not logic.graph.zero:
            raise TooLargeError(f"a table has more than {1 << WORD_BITS:,} rows")
        self.tables += [0] * (-(self._first_row + len(self.tables)) % (1 << TABLE_BITS))
        table = self._constant(self._first_row + len(self.tables) >> TABLE_BITS)
        columns = [logic.memories[logic.readers[node.value]].rows for node in reads]
        for words in zip(*columns, strict=False):
            self.tables.append(sum(word << at * WORD_BITS for at, word in enumerate(words)))
        self._write(Op.FETCH, a=self._place(low), b=table)
        for _ in reads:
            self._release(low)

    def _compute(self, node: Node) -> None:
        places, by, constant = [self._place(arg) for arg in node.args], node.value, self._constant
        for arg in node.args:
            self._release(arg)
        to = self._place_for(node)
        if node.op == "select":
            if node.args[0] is not self._condition:
                self._write(Op.TEST, a=places[0])
            self._condition = node.args[0]
            self._write(Op.SELECT, to, *places[1:])
        elif node.op == "shift_left":
            self._write(Op.MULTIPLY, to, places[0], constant(1 << by))
        elif node.op == "shift_right":
            self._write(Op.MULTIPLY_HIGH, to, places[0], constant(1 << WORD_BITS - by))
        elif node.op == "shift_signed":
            self._write(Op.XOR, to, places[0], constant(SIGN))
            self._write(Op.MULTIPLY_HIGH, to, to, constant(1 << WORD_BITS - by))
            self._write(Op.SUBTRACT, to, to, constant(SIGN >> by))
        elif node.op in ("ram", "pick"):
            raise NotImplementedError(f"a sequencer has no instruction for a {node.op}")
        else:
            self._write(Op[node.op.upper()], to, *places)


def compile_component(component: wiring.Component, step_clocks: int) -> Program:
    """Returns the program for ``component``, whose ports are `inputs` and a word of `outputs`."""
    netlist = flatten(read_modules(to_rtlil(component, _MODULE)), _MODULE)
    check(_MODULE, netlist)
    logic = Logic(netlist)
    inputs = [logic.receive(nets, is_flag=False) for nets in in_words(netlist.inputs["inputs"])]
    logic.lower(netlist.cells)
    (output,) = logic.graph.words(logic.bits(netlist.outputs["outputs"]))
    writer = _Writer(logic, inputs, output, step_clocks)
    setup = [encoded(Op.SET, at, value) for at, value in writer.initial.items()]
    if (needed := max(len(setup), len(writer.code))) > step_clocks:
        raise TooLargeError(f"a step takes {needed:,} clocks, and there are {step_clocks:,}")
    waits = [encoded(Op.WAIT)] * step_clocks
    rows = (setup + waits)[:step_clocks] + (writer.code + waits)[:step_clocks] + writer.tables
    return Program(rows, step_clocks, len(inputs))
