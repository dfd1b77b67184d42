"""Putting a step's instructions in order, and giving each value a place in the data memory."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...line.errors import InputError
from ...rtl.netlist.graph import Node
from ...rtl.netlist.logic import Logic
from .instructions import LOOK_UP_CLOCKS, PLACE_BITS, Op, encoded
from .selection import Choice

#: With fewer free places than this, no instruction is put off to save a copy.
_SPARE_PLACES = 48


class TooLargeError(InputError):
    """The logic is more than a sequencer can hold, or work out in time."""


@dataclass(frozen=True)
class Fetch:
    """One read of the flash: the two words of the record's ``number``, and those of its ``row``."""

    number: Sequence[Node]
    row: Sequence[Node]


class Schedule:
    """The ``code`` of one step, which takes so many ``clocks``.

    A register has one place, into which its next value goes after the last use of the present one.
    A multiplexer is one conditional move if it may overwrite one of its inputs. Either needs a
    further copy if it comes too soon, so it is put off while there is other work to do.
    """

    def __init__(
        self, logic: Logic, choose: Callable[[Node], Choice], output: Node, fetches: Sequence[Fetch]
    ) -> None:
        self.code: list[int] = []
        self.clocks = 0
        self._output, self._fetches = output, list(fetches)
        wanted = [*(word for fetch in fetches for word in fetch.number), output]
        registers = [each for each in logic.live(wanted) if each in logic.registers]
        #: The next values that have still to be stored. A copy lets two registers change places.
        self._nexts = {each: logic.registers[each].next for each in registers}
        for each, node in self._nexts.items():
            if node in logic.registers:
                self._nexts[each] = logic.graph.node("or", (node, logic.graph.zero), 0)
        #: The instructions that have still to be written, each after those of its operands.
        self._pending: dict[Node, Choice] = {}
        self._uses = Counter([*wanted, *self._nexts.values()])
        self._readers: dict[Node, list[Node]] = defaultdict(list)
        for root in list(self._uses):
            self._add(root, choose)
        self._order = {node: at for at, node in enumerate(self._pending)}

        constants = [node for node in self._uses if node.is_constant]
        values = {node: logic.registers[node].initial for node in registers}
        distinct = dict.fromkeys(node.value for node in constants)
        numbers = {value: at for at, value in enumerate(distinct, len(values))}
        #: What the places of the registers and the constants hold at first.
        self._initial = [*values.values(), *numbers]
        self._own = {each: at for at, each in enumerate(registers)}
        self._places = self._own | {node: numbers[node.value] for node in constants}
        self._holders = {at: each for each, at in self._own.items()}
        self._free = list(range(len(self._initial), 1 << PLACE_BITS))
        #: The register towards whose next value a node alone leads, so that it may take its place.
        self._homes: dict[Node, Node] = {}
        for each, node in self._nexts.items():
            self._house(node, each)
        self._ready = {node for node in self._pending if self._has_operands(node)}

    def _add(self, root: Node, choose: Callable[[Node], Choice]) -> None:
        stack: list[tuple[Node, Choice | None]] = [(root, None)]
        while stack:
            node, choice = stack.pop()
            if node in self._pending or not node.args:
                continue
            if choice is None:
                choice = choose(node)
                stack += [(node, choice), *((operand, None) for operand in reversed(choice[1]))]
                continue
            self._pending[node] = choice
            self._uses.update(choice[1])
            for operand in choice[1]:
                self._readers[operand].append(node)

    def _house(self, node: Node, register: Node) -> None:
        self._homes.setdefault(node, register)
        op, operands = self._pending.get(node, (Op.NOTHING, ()))
        for operand in operands[op is Op.MOVE_IF :]:
            is_move = operand in self._pending and self._pending[operand][0] is Op.MOVE_IF
            if is_move and self._uses[operand] == 1:
                self._house(operand, self._homes[node])

    def set_up(self) -> list[int]:
        return [encoded(Op.SET, at, value) for at, value in enumerate(self._initial)]

    def write(self, inputs: Sequence[Node], read_clocks: int) -> None:
        """Writes the step. The other instructions fill the ``read_clocks`` of each fetch."""
        for at, word in enumerate(inputs):
            self._emit(Op.INPUT, self._place_for(word), at)
        reading: Fetch | None = None
        due, given = 0, False
        while self._pending or self._fetches or reading or not given:
            if not given and self._output in self._places:
                self._emit(Op.OUTPUT, a=self._take(self._output))
                given = True
            elif reading and (self.clocks >= due or not self._ready):
                self.clocks = max(self.clocks, due)
                for at, word in enumerate(reading.row):
                    self._emit(Op.ROW, self._place_for(word), at)
                reading = None
            elif not reading and (reading := self._next_fetch()):
                self._emit(Op.FETCH, 0, *map(self._take, reading.number))
                due = self.clocks + read_clocks
            else:
                self._compute(self._best())
            self._store_nexts()

    def _next_fetch(self) -> Fetch | None:
        for fetch in self._fetches:
            if all(word in self._places for word in fetch.number):
                self._fetches.remove(fetch)
                return fetch
        return None

    def _has_operands(self, node: Node) -> bool:
        return all(operand in self._places for operand in self._pending[node][1])

    def _best(self) -> Node:
        """Returns the first instruction that is ready and would need no copy, or else the first."""
        ready = sorted(self._ready, key=self._order.__getitem__)
        if len(self._free) < _SPARE_PLACES:
            return ready[0]
        return next((node for node in ready if not self._needs_copy(node)), ready[0])

    def _needs_copy(self, node: Node) -> bool:
        op, operands = self._pending[node]
        home = self._homes.get(node)
        if home and self._nexts.get(home) is node and not self._is_vacant(home, operands):
            return True
        # Waiting helps only an input that is not a constant, nor another register's present value.
        inputs = (each for each in operands[1:] if each.args or each is home)
        return op is Op.MOVE_IF and self._overwritten(node) is None and any(inputs)

    def _is_vacant(self, register: Node, taken: Sequence[Node] = ()) -> bool:
        """Says whether a register's place can be written, once ``taken`` have been read."""
        holder = self._holders[self._own[register]]
        return register in self._nexts and self._uses[holder] == taken.count(holder)

    def _overwritten(self, move: Node) -> Node | None:
        """Returns the input of a multiplexer that it may overwrite. Its register's comes first."""
        operands, home = self._pending[move][1], self._homes.get(move)
        dying = [each for each in operands[1:] if self._uses[each] == 1]
        at_home = [each for each in dying if home and self._places[each] == self._own[home]]
        loose = [each for each in dying if self._places[each] >= len(self._initial)]
        return next(iter(at_home + loose), None)

    def _compute(self, node: Node) -> None:
        op, operands = self._pending[node]
        self._ready.remove(node)
        if op is not Op.MOVE_IF:
            places = [self._take(operand) for operand in operands]
            self._emit(op, self._place_for(node), *places)
        else:
            flag, yes, no = operands
            if kept := self._overwritten(node):
                self._uses[kept] -= 1
                to = self._settle(node, self._places[kept])
            else:
                kept, source = no, self._take(no)
                to = self._place_for(node)
                self._emit(Op.OR, to, source, source)
            op, moved = (Op.MOVE_IF, yes) if kept is no else (Op.MOVE_UNLESS, no)
            self._emit(op, to, self._take(moved), self._take(flag))
        del self._pending[node]

    def _emit(self, op: Op, to: int = 0, a: int = 0, b: int = 0) -> None:
        self.code.append(encoded(op, to, a, b))
        self.clocks += LOOK_UP_CLOCKS if op is Op.LOOK_UP else 1

    def _take(self, node: Node) -> int:
        """Returns the place of an operand, which is free after its last use."""
        self._uses[node] -= 1
        place = self._places[node]
        if not self._uses[node] and place >= len(self._initial):
            self._free.append(place)
        return place

    def _place_for(self, node: Node) -> int:
        home = self._homes.get(node)
        if home and self._is_vacant(home):
            return self._settle(node, self._own[home])
        if not self._free:
            raise TooLargeError(f"it needs more than {1 << PLACE_BITS} words of memory")
        return self._settle(node, self._free.pop())

    def _settle(self, node: Node, place: int) -> int:
        self._places[node], self._holders[place] = place, node
        self._ready |= {each for each in self._readers[node] if self._has_operands(each)}
        return place

    def _store_nexts(self) -> None:
        for each, node in list(self._nexts.items()):
            if self._places.get(node) == self._own[each]:
                self._take(self._nexts.pop(each))
            elif node in self._places and self._is_vacant(each):
                source = self._take(self._nexts.pop(each))
                self._emit(Op.OR, self._own[each], source, source)
