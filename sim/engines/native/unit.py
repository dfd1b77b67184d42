"""One module as C++: its state, and the logic that steps it."""

from collections.abc import Callable

from .cone import Cone, Word
from .netlist import Cell, Netlist


class CompiledModule:
    """The state of one module, and the functions that read and step it."""

    def __init__(self, name: str, netlist: Netlist, bits: int, count: int) -> None:
        self.name, self.netlist, self.bits, self.count = name, netlist, bits, count
        ports = {name: nets for name, nets in netlist.inputs.items() if name not in ("clk", "rst")}
        self.ports = Cell("ports", "", {}, {}, ports)
        self._drivers = {
            bit: (cell, port, index)
            for cell in (self.ports, *netlist.cells)
            for port, nets in cell.outputs.items()
            for index, bit in enumerate(nets)
        }
        self._numbers = {cell: number for number, cell in enumerate(netlist.cells)}
        #: Declarations, by name: of the state's members, and of constant tables.
        self.members: dict[str, str] = {}
        self.tables: dict[str, str] = {}
        self.functions: list[str] = []
        #: The registers and memory ports that something reads: only they need a next value.
        self.stored: dict[tuple[Cell, int], str] = {}
        #: How the top reads an instance's output.
        self.instance_output: Callable[[Cell, str, int], str] | None = None

    def cone(self) -> Cone:
        return Cone(self._drivers, self.bits, self._source)

    def member(self, name: str, initial: int = 0) -> str:
        self.members[name] = f"U {name} = U{{}} + {initial}u;"
        return f"s.{name}"

    def input(self, port: str, chunk: int) -> str:
        """Declares a word of an input, and returns its name within the state."""
        return self.member(f"i_{port}_{chunk}").removeprefix("s.")

    def _source(self, cone: Cone, cell: Cell, port: str, chunk: int) -> Word:
        nets = cone.chunks(cell.outputs[port])[chunk]
        cone.reads.add(cell.kind)
        if cell.kind == "$dff":
            initial = sum(
                1 << at for at, net in enumerate(nets) if net in self.netlist.set_at_start
            )
            initial *= (1 << self.bits) - 1 if len(nets) == 1 else 1
            text = self.member(f"r{self._numbers[cell]}_{chunk}", initial)
            self.stored[cell, chunk] = text
            return Word(cone.name(text), len(nets))
        if cell is self.ports:
            text = f"s.{self.input(port, chunk)}"
        elif cell.kind != "$mem_v2":
            assert self.instance_output
            text = self.instance_output(cell, port, chunk)
        elif cell.number("RD_CLK_ENABLE"):
            text = self.stored[cell, chunk] = self.member(f"r{self._numbers[cell]}_{chunk}")
        else:
            text = self._lookup(cone, cell, chunk)
        return Word(cone.name(f"-({text} & 1u)" if len(nets) == 1 else text), len(nets))

    def _lookup(self, cone: Cone, memory: Cell, chunk: int) -> str:
        """Returns one word of the row that a memory's read port addresses."""
        ports = memory.number("RD_PORTS"), memory.number("WR_PORTS")
        if ports[0] != 1 or ports[1] > 1 or memory.number("RD_TRANSPARENCY_MASK"):
            raise NotImplementedError(f"{memory.name}: one plain read port and one write, at most")
        name = f"m{self._numbers[memory]}_{chunk}"
        if name not in self.tables:
            width, text = memory.number("WIDTH"), memory.parameters["INIT"].replace("x", "0")
            rows = [int(text[at : at + width], 2) for at in range(0, len(text), width)][::-1]
            rows = [row >> chunk * self.bits & (1 << self.bits) - 1 for row in rows]
            depth = 1 << memory.number("ABITS")
            self.tables[name] = f"const Lane {name}[{depth}] = {{{'u,'.join(map(str, rows))}u}};"
            kind = f"Ram<U, {depth}>" if ports[1] else "Rom<U>"
            self.members[name] = f"{kind} {name}{{{self.name}::{name}}};"
        return cone.name(f"s.{name}.read({cone.value(memory.inputs['RD_ADDR'])})")

    def step(self, cone: Cone) -> list[str]:
        """Returns the stores that end a clock. Their values are computed in ``cone``."""
        stores: dict[tuple[Cell, int], str] = {}
        writes = self._writes(cone)
        while pending := [key for key in self.stored if key not in stores]:
            for cell, chunk in pending:
                target = self.stored[cell, chunk]
                if cell.kind == "$dff":
                    value = cone.word(cone.chunks(cell.inputs["D"])[chunk])
                else:
                    enable, row = (
                        cone.mask(cell.inputs["RD_EN"][0]),
                        self._lookup(cone, cell, chunk),
                    )
                    value = cone.name(f"select({enable}, {row}, {target})")
                stores[cell, chunk] = f"{target} = {value};"
            writes = self._writes(cone)  # These may read registers that nothing else does.
        return [*stores.values(), *writes]

    def _writes(self, cone: Cone) -> list[str]:
        writes = []
        for cell, number in self._numbers.items():
            if cell.kind == "$mem_v2" and cell.number("WR_PORTS"):
                words = zip(
                    *(cone.chunks(cell.inputs[p]) for p in ("WR_EN", "WR_DATA")), strict=True
                )
                for chunk, (enable, data) in enumerate(words):
                    if (name := f"m{number}_{chunk}") in self.members:
                        values = map(cone.value, (cell.inputs["WR_ADDR"], enable, data))
                        writes.append(f"s.{name}.write({', '.join(values)});")
        return writes

    def define(self, function: str, *statements: str) -> None:
        body = "\n  ".join(statements)
        self.functions.append(f"inline void {function} {{\n  {body}\n}}")

    def text(self) -> str:
        return "\n".join(
            [
                f"namespace {self.name} {{",
                f"constexpr int LANES = lanes_for({self.count});",
                f"constexpr int VECTORS = ({self.count} + LANES - 1) / LANES;",
                "typedef Lane U __attribute__((vector_size(LANES * sizeof(Lane))));",
                "typedef SignedLane S __attribute__((vector_size(LANES * sizeof(Lane))));",
                *self.tables.values(),
                "struct State {",
                *self.members.values(),
                "};",
                *self.functions,
                "}",
            ]
        )
