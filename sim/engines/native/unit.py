"""One module as a C++ structure: where its values are stored, and the code that computes them."""

from collections.abc import Iterable, Mapping

from ....rtl.netlist.graph import SHIFTS, Node, cone
from ....rtl.netlist.logic import Logic
from .schedule import MAX_GROUPS, Block, EvaluationSchedule

_OPERATORS = {"and": "&", "or": "|", "xor": "^", "add": "+", "subtract": "-"}
_PARAMETERS = "Registers& __restrict now, Wires& __restrict wires, Cached& __restrict cached"


class Slots:
    """Numbers words and flags, each from 0, as `Slots` in `lanes.h` holds them."""

    def __init__(self, name: str, nodes: Iterable[Node] = ()) -> None:
        self._name = name
        self.words: dict[Node, int] = {}
        self.flags: dict[Node, int] = {}
        for node in nodes:
            self.index(node)

    def __contains__(self, node: Node) -> bool:
        return node in self.words or node in self.flags

    def index(self, node: Node) -> int:
        kind = self.flags if node.is_flag else self.words
        return kind.setdefault(node, len(kind))

    def text(self, node: Node, name: str = "") -> str:
        return f"{name or self._name}.{'flags' if node.is_flag else 'words'}[{self.index(node)}]"

    @property
    def order(self) -> list[Node]:
        return [*self.words, *self.flags]

    @property
    def type(self) -> str:
        return f"Slots<{len(self.words)}, {len(self.flags)}>"


def array(kind: str, name: str, values: Iterable[object]) -> str:
    """Returns the declaration of a constant array, with a spare element so that none is empty."""
    return f"static constexpr {kind} {name}[] = {{{''.join(f'{each},' for each in values)}{{}}}};"


class Unit:
    """Registers are held twice: a step reads `now` and writes `next`. Ports lie in `wires`."""

    def __init__(self, name: str, logic: Logic, lanes: str) -> None:
        self.name, self.logic, self._lanes = name, logic, lanes
        self.wires, self.registers = Slots("wires"), Slots("now")
        self._cached = Slots("cached")
        self._readers: dict[int, Node] = {}
        self._constants: dict[Node, int] = {}
        self._functions: list[str] = []

    def hold(self, nodes: list[Node]) -> None:
        """Makes room for the state among the live ``nodes``."""
        for node in nodes:
            if node in self.logic.registers:
                self.registers.index(node)
            elif node.op == "source":
                self.wires.index(node)
            elif node.op in ("rom", "ram"):
                self._readers[node.value] = node
        for node in self.written():
            self.wires.index(node)

    def _rams(self) -> list[int]:
        readers = (at for at, node in self._readers.items() if node.op == "ram")
        return sorted({self.logic.readers[at] for at in readers})

    def written(self) -> list[Node]:
        """Returns what the memories' write ports need."""
        writes = (write for at in self._rams() for write in self.logic.memories[at].writes)
        return [node for write in writes for node in write]

    def _expression(self, node: Node, args: list[str]) -> str:
        if node.inverse_of:
            return f"invert({args[0]})"
        if node.op in _OPERATORS:
            return f" {_OPERATORS[node.op]} ".join(args)
        if node.op in SHIFTS:
            return f"{node.op}({args[0]}, {node.value})"
        if node.op in ("rom", "ram"):
            memory = self.logic.readers[node.value]
            rows = f"wires.ram{memory}" if node.op == "ram" else f"ROWS{memory}"
            return f"wires.reader{node.value}.read({rows}, {', '.join(args)})"
        return f"{'choose' if node.op == 'select' and node.is_flag else node.op}({', '.join(args)})"

    def _leaf(self, node: Node) -> str:
        if node.is_constant and node.is_flag:
            return "invert(Flag{})" if node.value else "Flag{}"
        if node.is_constant:
            at = self._constants.setdefault(node, len(self._constants))
            return f"constant(constants[{at}], {node.value})"
        return (self.registers if node in self.registers else self.wires).text(node)

    def _statements(self, uses: Iterable[tuple[str, Node]], *, cached: bool = False) -> list[str]:
        """Evaluates each node, and puts it at once into the statement that it is paired with."""
        names = {node: self._cached.text(node) for node in self._cached.order} if cached else {}
        lines: list[str] = []
        arrays: dict[tuple[Node, ...], str] = {}
        for statement, root in uses:
            for node in cone([root], names):
                if node in names:
                    continue
                if not node.args:
                    names[node] = self._leaf(node)
                    continue
                args = [names[arg] for arg in node.args]
                if node.op == "pick":
                    if (options := node.args[1:]) not in arrays:
                        arrays[options] = f"a{node.number}"
                        lines.append(f"const Word a{node.number}[] = {{{', '.join(args[1:])}}};")
                    args[1:] = [arrays[options]]
                names[node] = f"v{node.number}"
                kind = "Flag" if node.is_flag else "Word"
                lines.append(f"const {kind} {names[node]} = {self._expression(node, args)};")
            lines.append(statement.replace("@", names[root]))
        return lines

    def _define(
        self, name: str, lines: list[str], *, more: str = "", how: str = "NO_INLINE"
    ) -> None:
        body = "".join(f"  {line}\n" for line in lines)
        self._functions.append(f"{how} static void {name}({_PARAMETERS}{more}) {{\n{body}}}")

    def _exports(self, nodes: Iterable[Node]) -> list[tuple[str, Node]]:
        computed = (node for node in nodes if node.op != "source" or node in self.registers)
        return [(f"{self.wires.text(node)} = @;", node) for node in dict.fromkeys(computed)]

    def define_export(self, name: str, nodes: Iterable[Node], *, how: str = "NO_INLINE") -> None:
        """Defines a function that puts ``nodes`` on their wires."""
        self._define(name, self._statements(self._exports(nodes)), how=how)

    def define_step(self, schedule: EvaluationSchedule, outputs: list[Node]) -> None:
        """Defines `step`, which puts ``outputs`` on their wires and makes one clock."""
        self._cached = Slots("cached", (node for group in schedule.cached for node in group))
        following = ", Registers& __restrict next"
        refreshes = []
        for at, group in enumerate(schedule.cached):
            stores = ((f"{self._cached.text(node)} = @;", node) for node in group)
            self._define(f"refresh{at}", self._statements(stores))
            refreshes.append(f"if (stale >> {at} & 1) refresh{at}(now, wires, cached);")
        self._define("refresh", refreshes, more=", uint32_t stale")
        lines = [
            f"if (uint32_t stale = cached.pending >> {MAX_GROUPS})",
            "  refresh(now, wires, cached, stale);",
            "uint32_t due = cached.pending;",
            "cached.pending = 0;",
        ]
        uses = self._exports(outputs) + self._stores(schedule.active)
        uses += [
            (f"due |= uint32_t(any(@)) << {at};", block.guard)
            for at, block in enumerate(schedule.blocks)
        ]
        lines += self._statements(uses, cached=True)

        sensitivity, blocks, commits = _sensitivity(schedule), [], []
        for at, block in enumerate(schedule.blocks):
            self._define(f"block{at}", self._block(at, block, schedule), more=following)
            blocks.append(f"if (due >> {at} & 1) block{at}(now, wires, cached, next);")
            if idle := [each for each in block.registers if each not in schedule.active]:
                self._define(f"commit{at}", self._commit(idle, sensitivity), more=following)
                commits.append(f"if (due >> {at} & 1) commit{at}(now, wires, cached, next);")
        self._define("run_blocks", blocks + commits, more=f"{following}, uint32_t due")
        lines.append("if (UNLIKELY(due)) run_blocks(now, wires, cached, next, due);")
        self._define("step", lines + self._writes(), more=following, how="ALWAYS_INLINE")

    def _stores(self, values: Mapping[Node, Node]) -> list[tuple[str, Node]]:
        return [(f"{self.registers.text(r, 'next')} = @;", node) for r, node in values.items()]

    def _block(self, at: int, block: Block, schedule: EvaluationSchedule) -> list[str]:
        """If an event moves an idle register off the fast path, the block runs again next clock."""
        graph, registers = self.logic.graph, self.logic.registers
        diverged = graph.no
        for each, fast in block.registers.items():
            if each not in schedule.active and fast is not each:
                difference = graph.make("xor", fast, registers[each].next)
                if not each.is_flag:
                    difference = graph.invert(graph.make("equal", fast, registers[each].next))
                diverged = graph.make("or", diverged, difference)
        uses = self._stores({each: registers[each].next for each in block.registers})
        uses.append((f"cached.pending |= uint64_t(any(@)) << {at};", diverged))
        return self._statements(uses, cached=True)

    def _commit(self, idle: list[Node], sensitivity: dict[Node, int]) -> list[str]:
        lines = []
        for each in idle:
            old, new = self.registers.text(each), self.registers.text(each, "next")
            if each in sensitivity:
                change = f"{old} ^ {new}" if each.is_flag else f"invert(equal({old}, {new}))"
                lines.append(
                    f"cached.pending |= -uint64_t(any({change})) & {sensitivity[each]}ull;"
                )
            lines.append(f"{old} = {new};")
        return lines

    def _writes(self) -> list[str]:
        lines = []
        for at in self._rams():
            readers = (reader for reader in self._readers if self.logic.readers[reader] == at)
            stale = "".join(f", wires.reader{reader}" for reader in readers)
            for write in self.logic.memories[at].writes:
                enable, *rest = map(self.wires.text, write)
                call = f"wires.ram{at}.write({enable}, {', '.join(rest)}{stale})"
                lines.append(f"if (any({enable})) {call};")
        return lines

    def text(self) -> str:
        logic = self.logic
        tables = sorted({logic.readers[at] for at in self._readers})
        rams = {at: len(logic.memories[at].rows) for at in self._rams()}
        initial = (logic.registers[each].initial for each in self.registers.order)
        lines = [
            f"struct {self.name} : Lanes<{self._lanes}> {{",
            *(_rows(f"ROWS{at}", logic.memories[at].rows) for at in tables),
            array("uint16_t", "INITIAL", initial),
            array("uint16_t", "CONSTANTS", (node.value for node in self._constants)),
            f"static inline Word constants[{len(self._constants) + 1}];",
            f"using Registers = {self.registers.type};",
            f"struct Cached : {self._cached.type} {{ uint64_t pending; }};",
            f"struct Wires : {self.wires.type} {{",
            *(f"  Ram<{depth}> ram{at};" for at, depth in rams.items()),
            *(f"  Reader reader{at};" for at in self._readers),
            "  void restart(int lane) {",
            *(f"    ram{at}.fill(lane, ROWS{at});" for at in rams),
            *(f"    reader{at}.forget();" for at in self._readers),
            "  }",
            "};",
            *self._functions,
            "};",
        ]
        return "\n".join(lines)


def _rows(name: str, rows: list[int]) -> str:
    used = max((at + 1 for at, row in enumerate(rows) if row), default=0)
    values = ",".join(map(str, rows[:used]))
    return f"static constexpr Rom<{len(rows)}, {used}> {name} = {{{{{values}}}}};"


def _sensitivity(schedule: EvaluationSchedule) -> dict[Node, int]:
    """Returns, for each source, a mask of the blocks and cached groups that it triggers."""
    watched = {MAX_GROUPS + at: group for at, group in enumerate(schedule.cached)}
    for at, block in enumerate(schedule.blocks):
        idle = (pair for pair in block.registers.items() if pair[0] not in schedule.active)
        watched[at] = [fast for each, fast in idle if fast is not each]
    sensitivity: dict[Node, int] = {}
    for bit, roots in watched.items():
        for node in cone(roots):
            if node.op == "source":
                sensitivity[node] = sensitivity.get(node, 0) | 1 << bit
    return sensitivity
