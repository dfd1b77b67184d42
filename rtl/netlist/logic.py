"""A module's cells as a graph, with its registers and memories."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from .arithmetic import Arithmetic, Bits, Place, bits_of, in_words
from .cells import Bit, Cell, Netlist, UnsupportedLogicError
from .graph import FULL, WORD_BITS, Node, cone

_BITWISE = {"$and": "and", "$or": "or", "$xor": "xor"}
_SUMS = {"$add": "add", "$sub": "subtract"}
#: Each as `a < b`: whether the operands change places, and whether the answer is negated.
_ORDERS = {"$lt": (False, False), "$gt": (True, False), "$ge": (False, True), "$le": (True, True)}


@dataclass
class StateElement:
    initial: int
    next: Node


@dataclass
class Memory:
    """One word of each row. A write is its enable, address, mask of bits and data."""

    rows: list[int]
    writes: list[tuple[Node, Node, Node, Node]] = field(default_factory=list)


class Logic:
    """Give it every net that comes from outside with ``receive``, and then call ``lower``."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.graph = graph = Arithmetic()
        self.registers: dict[Node, StateElement] = {}
        self.memories: list[Memory] = []
        #: The memory that each `rom` or `ram` node reads, by the node's ``value``.
        self.readers: list[int] = []
        self._places: dict[Bit, Place] = {"0": (graph.no, 0), "1": (graph.yes, 0)}
        self._first_memory: dict[Cell, int] = {}

    def bits(self, nets: list[Bit]) -> Bits:
        """A net that nothing drives is 0."""
        return [self._places.get(net, (self.graph.no, 0)) for net in nets]

    def receive(self, nets: list[Bit], *, is_flag: bool) -> Node:
        """Returns a new source that drives up to a word of nets."""
        source = self.graph.source(len(nets), is_flag=is_flag)
        self._places.update(zip(nets, bits_of([source], len(nets)), strict=True))
        return source

    def lower(self, cells: list[Cell]) -> None:
        """Works out every net. ``cells`` are all but the instances."""
        flops = [(cell, self._sources(cell.outputs["Q"])) for cell in cells if cell.kind == "$dff"]
        ports = [port for cell in cells if cell.kind == "$mem_v2" for port in self._reads(cell)]
        flops += [(port, self._sources(port.outputs["Y"])) for port in ports if "EN" in port.inputs]
        gates = [cell for cell in cells if cell.kind not in ("$dff", "$mem_v2")]
        for cell in _in_order(gates + [port for port in ports if "EN" not in port.inputs]):
            self._places.update(zip(cell.outputs["Y"], self._evaluate(cell), strict=True))
        for cell in self._first_memory:
            self._write(cell)
        for cell, sources in flops:
            (nets,) = cell.outputs.values()
            if cell.kind == "$dff":
                data = self.bits(cell.inputs["D"])
            else:
                enable = self._flag(cell, "EN")
                data = self.graph.choose(enable, self._evaluate(cell), self.bits(nets))
            for source, part, node in zip(
                sources, in_words(nets), self.graph.nodes(data), strict=True
            ):
                initial = sum(1 << at for at, net in enumerate(part) if self._starts_set(net))
                self.registers[source] = StateElement(initial, node)

    def live(self, roots: Iterable[Node]) -> list[Node]:
        """Returns all that can ever affect ``roots``, in the order in which it was made."""
        found: set[Node] = set()
        waiting = list(roots)
        while fresh := [node for node in cone(waiting, found) if node not in found]:
            found.update(fresh)
            waiting = [self.registers[node].next for node in fresh if node in self.registers]
            for node in fresh:
                if node.op == "ram":
                    writes = self.memories[self.readers[node.value]].writes
                    waiting += [part for write in writes for part in write]
        return sorted(found, key=lambda node: node.number)

    def _starts_set(self, net: Bit) -> bool:
        return net in self.netlist.set_at_start

    def _sources(self, nets: list[Bit]) -> list[Node]:
        return [self.receive(part, is_flag=len(nets) == 1) for part in in_words(nets)]

    def _flag(self, cell: Cell, port: str) -> Node:
        return self.graph.bit(self.bits(cell.inputs[port])[0])

    def _reads(self, memory: Cell) -> list[Cell]:
        """Notes a memory's rows, and returns a cell for each read port: with `EN`, if clocked."""
        width, digits = memory.number("WIDTH"), memory.number("ABITS")
        text = memory.parameters["INIT"].replace("x", "0")
        rows = [int(text[at : at + width], 2) for at in range(0, len(text), width or 1)][::-1]
        rows += [0] * ((1 << digits) - len(rows))
        first = self._first_memory[memory] = len(self.memories)
        for low in range(0, width, WORD_BITS):
            self.memories.append(Memory([row >> low & FULL for row in rows]))
        ports = []
        for at in range(memory.number("RD_PORTS")):
            inputs = {"A": memory.inputs["RD_ADDR"][at * digits : (at + 1) * digits]}
            if memory.number("RD_CLK_ENABLE") >> at & 1:
                inputs["EN"] = [memory.inputs["RD_EN"][at]]
            data = memory.outputs["RD_DATA"][at * width : (at + 1) * width]
            facts = {"FIRST": f"{first:b}", "WR_PORTS": memory.parameters["WR_PORTS"]}
            ports.append(Cell("read", memory.name, facts, inputs, {"Y": data}))
        return ports

    def _read(self, port: Cell, address: Bits, width: int) -> Bits:
        graph, words = self.graph, []
        low_and_high = tuple(graph.words(graph.extended(address, 2 * WORD_BITS)))
        for at, part in enumerate(in_words(port.outputs["Y"]), port.number("FIRST")):
            op, ones = "ram", (1 << len(part)) - 1
            if not port.number("WR_PORTS"):
                op, ones = "rom", (1 << max(self.memories[at].rows).bit_length()) - 1
            words.append(graph.node(op, low_and_high, len(self.readers), ones=ones))
            self.readers.append(at)
        return bits_of(words, width)

    def _write(self, memory: Cell) -> None:
        graph = self.graph
        for port in range(memory.number("WR_PORTS")):
            address, enables, data = (
                self.bits(memory.inputs[name][port * size : (port + 1) * size])
                for name, size in (
                    ("WR_ADDR", memory.number("ABITS")),
                    ("WR_EN", memory.number("WIDTH")),
                    ("WR_DATA", memory.number("WIDTH")),
                )
            )
            parts = zip(in_words(enables), graph.words(data), strict=True)
            for at, (mask, word) in enumerate(parts, self._first_memory[memory]):
                write = graph.any(mask), graph.gather(address), graph.gather(mask), word
                self.memories[at].writes.append(write)

    def _evaluate(self, cell: Cell) -> Bits:
        graph, kind, width = self.graph, cell.kind, len(cell.outputs["Y"])
        signed = bool(cell.number("A_SIGNED"))
        a, b = (self.bits(cell.inputs.get(port, [])) for port in "AB")
        if not width:
            return []
        if kind == "read":
            return self._read(cell, a, width)
        if kind in ("$mux", "$pmux"):
            for case, place in enumerate(self.bits(cell.inputs["S"])):
                a = graph.choose(graph.bit(place), b[case * width : (case + 1) * width], a)
            return a
        if kind in ("$shr", "$sshr", "$shift"):
            a = graph.extended(a, max(width, len(a)), signed)
            return graph.shifted_right(a, b, width, signed and kind == "$sshr")
        left, right = graph.extended(a, width, signed), graph.extended(b, width, signed)
        if kind == "$shl":
            return graph.shifted_left(left, b)
        if kind in _BITWISE:
            return graph.bitwise(_BITWISE[kind], left, right)
        if kind in _SUMS:
            return graph.sum(_SUMS[kind], left, right)
        if kind == "$not":
            return graph.bitwise("xor", left, [(graph.yes, 0)] * width)
        if kind == "$neg":
            return graph.sum("subtract", [(graph.no, 0)] * width, left)
        if kind == "$mul":
            return graph.product(left, right)
        return graph.extended([(self._truth(kind, a, b, signed), 0)], width)

    def _truth(self, kind: str, a: Bits, b: Bits, signed: bool) -> Node:
        graph = self.graph
        if kind in _ORDERS:
            swapped, negated = _ORDERS[kind]
            truth = graph.less(b, a, signed) if swapped else graph.less(a, b, signed)
        elif kind in ("$eq", "$ne"):
            truth, negated = graph.equal(a, b, signed), kind == "$ne"
        elif kind == "$reduce_and":
            truth, negated = graph.equal(a, [(graph.yes, 0)] * len(a), False), False
        elif kind == "$reduce_xor":
            truth, negated = graph.join("xor", map(graph.bit, a), graph.no), False
        else:
            assert kind in ("$reduce_or", "$reduce_bool", "$logic_not"), kind
            truth, negated = graph.any(a), kind == "$logic_not"
        return graph.invert(truth) if negated else truth


def _in_order(gates: list[Cell]) -> list[Cell]:
    """Returns ``gates`` with each after those that drive it."""
    drivers = {net: cell for cell in gates for net in cell.outputs["Y"]}
    sorter: TopologicalSorter[Cell] = TopologicalSorter()
    for cell in gates:
        nets = (net for port in cell.inputs.values() for net in port)
        sorter.add(cell, *dict.fromkeys(drivers[net] for net in nets if net in drivers))
    try:
        return list(sorter.static_order())
    except CycleError as error:
        raise UnsupportedLogicError(error.args[1][0].name, "a combinational loop") from None
