"""Turning a component's netlist into the instructions that make one clock of it."""

from collections.abc import Sequence

from amaranth import Module, Signal
from amaranth.lib import wiring

from ...rtl.lib.tables import RowPort
from ...rtl.lib.verilog import to_rtlil
from ...rtl.netlist.arithmetic import in_words
from ...rtl.netlist.cells import flatten
from ...rtl.netlist.graph import WORD_BITS, Node
from ...rtl.netlist.logic import Logic
from ...rtl.netlist.refusals import check
from ...sim.tools.yosys import read_modules
from ..route.image import RouteImage
from ..route.reader import read_clocks
from .instructions import INSTRUCTION, PROGRAM_WORDS, Op, Program
from .schedule import Fetch, Schedule, TooLargeError
from .selection import Choice, chosen

_MODULE = "sequenced"


def route_image(route: Sequence[RowPort], program: Sequence[int] = ()) -> RouteImage:
    """Returns the flash's contents. The program comes last, so it moves none of the rest."""
    width = max(INSTRUCTION.size, *(port.layout.size for port in route))
    return RouteImage([port.rows for port in route], width, program)


def _netlist_logic(component: wiring.Component, route: Sequence[RowPort]) -> Logic:
    """Each port asks for a `record` of the flash, and takes what is `fetched` at the clock."""
    m, image = Module(), route_image(route)
    m.submodules.unit = component
    ports = {name: getattr(component, name) for name in ("inputs", "outputs")}
    for at, port in enumerate(route):
        record = ports[f"record_{at}"] = Signal(2 * WORD_BITS)
        fetched = ports[f"fetched_{at}"] = Signal(port.layout.size)
        m.d.comb += record.eq(image.number(at, port.address))
        m.d.sync += port.row.eq(fetched)
    netlist = flatten(read_modules(to_rtlil(m, _MODULE, ports)), _MODULE)
    check(_MODULE, netlist)
    return Logic(netlist)


class _Tables:
    """The small tables as half-words. Two readers of equal tables share one."""

    def __init__(self, logic: Logic) -> None:
        self._logic, self._starts = logic, dict[tuple[int, ...], int]()
        self.halves: list[int] = []

    def look_up(self, read: Node) -> Choice:
        logic, (address, beyond) = self._logic, read.args
        rows = tuple(logic.memories[logic.readers[read.value]].rows[: address.ones + 1])
        if beyond.ones or len(self.halves) + len(rows) > 2 * PROGRAM_WORDS:
            raise TooLargeError("its tables are larger than the program memory")
        if rows not in self._starts:
            self._starts[rows] = len(self.halves)
            self.halves += rows
        return Op.LOOK_UP, (address, logic.graph.word(self._starts[rows]))

    def words(self) -> list[int]:
        pairs = zip(self.halves[::2], [*self.halves[1::2], 0], strict=False)
        return [low | high << WORD_BITS for low, high in pairs]


def compile_component(component: wiring.Component, route: Sequence[RowPort]) -> Program:
    """Returns the program for ``component``, whose ports are `inputs` and a word of `outputs`.

    ``route`` are the ports within it that the flash is to serve.
    """
    logic = _netlist_logic(component, route)
    netlist, tables = logic.netlist, _Tables(logic)

    def received(port: str) -> list[Node]:
        return [logic.receive(nets, is_flag=False) for nets in in_words(netlist.inputs[port])]

    def given(port: str) -> list[Node]:
        return logic.graph.words(logic.bits(netlist.outputs[port]))

    def choose(node: Node) -> Choice:
        if node.op in ("ram", "pick"):
            raise TooLargeError("it has a RAM, or picks bits from a word of more than 64")
        return tables.look_up(node) if node.op == "rom" else chosen(logic.graph, node)

    inputs, rows = received("inputs"), [received(f"fetched_{at}") for at in range(len(route))]
    logic.lower(netlist.cells)
    fetches = [Fetch(given(f"record_{at}"), row) for at, row in enumerate(rows)]
    (output,) = given("outputs")
    schedule = Schedule(logic, choose, output, fetches)
    schedule.write(inputs, read_clocks(route_image(route).data_bits))
    before = [*tables.words(), *schedule.set_up()]
    if len(before) + len(schedule.code) > PROGRAM_WORDS:
        raise TooLargeError("its tables are larger than the program memory")
    return Program(
        words=before + schedule.code,
        start=len(tables.words()),
        step=len(before),
        clocks=schedule.clocks,
        input_words=len(inputs),
        image=route_image(route, before + schedule.code),
    )
