"""What the engine refuses. It simulates known cells on the rising edge of one clock."""

from collections.abc import Collection

from .cells import Bit, Cell, Netlist, UnsupportedLogicError
from .graph import WORD_BITS

_KNOWN = {
    *("$dff", "$mem_v2", "$mux", "$pmux", "$and", "$or", "$xor", "$not"),
    *("$add", "$sub", "$mul", "$neg", "$shl", "$shr", "$sshr", "$shift"),
    *("$eq", "$ne", "$lt", "$le", "$gt", "$ge"),
    *("$reduce_or", "$reduce_bool", "$reduce_and", "$reduce_xor", "$logic_not"),
}
_ASYNCHRONOUS = ("$adff", "$adffe", "$aldff", "$aldffe", "$dffsr", "$dffsre")
_CLOCK_PORTS = ("CLK", "RD_CLK", "WR_CLK", "clk")


def check(module: str, netlist: Netlist, instances: Collection[str] = ()) -> None:
    """Raises ``UnsupportedLogicError`` for the first cell that the engine would get wrong."""
    for cell in netlist.cells:
        if what := _fault(cell, netlist, instances):
            driven = {net for nets in cell.outputs.values() for net in nets}
            names = (name for name, nets in netlist.names.items() if driven.intersection(nets))
            name = cell.name if cell.kind in (*instances, "$mem_v2") else next(names, cell.name)
            raise UnsupportedLogicError(f"{module}.{name}", what)


def _fault(cell: Cell, netlist: Netlist, instances: Collection[str]) -> str | None:
    clock = netlist.inputs.get("clk", [])
    if cell.kind in _ASYNCHRONOUS or set(cell.inputs.get("RD_ARST", ())) - {"0"}:
        return "an asynchronous reset"
    if cell.kind not in _KNOWN and cell.kind not in instances:
        return f"a cell of the kind {cell.kind}"
    for net, rising in _clocks(cell):
        if [net] != clock:
            return "a second clock. Use an enable"
        if not rising:
            return "the falling edge of the clock"
    data = (nets for port, nets in cell.inputs.items() if port not in _CLOCK_PORTS)
    if clock and any(clock[0] in nets for nets in data):
        return "the clock as data"
    if cell.inputs.get("rst", ["0"]) not in (["0"], netlist.inputs.get("rst")):
        return "an instance with a reset of its own"
    if cell.kind in ("$shl", "$shr", "$sshr", "$shift") and cell.number("B_SIGNED"):
        return "a shift by a signed amount"
    return _memory_fault(cell) if cell.kind == "$mem_v2" else None


def _clocks(cell: Cell) -> list[tuple[Bit, bool]]:
    """Returns each clock of a cell, and whether it acts on the rising edge."""
    if cell.kind == "$dff":
        return [(cell.inputs["CLK"][0], bool(cell.number("CLK_POLARITY")))]
    return [(net, True) for net in cell.inputs.get("clk", ())] + [
        (net, bool(cell.number(f"{port}_POLARITY") >> at & 1))
        for port in ("RD_CLK", "WR_CLK")
        for at, net in enumerate(cell.inputs.get(port, ()))
        if port == "WR_CLK" or cell.number("RD_CLK_ENABLE") >> at & 1
    ]


def _memory_fault(memory: Cell) -> str | None:
    if memory.number("RD_TRANSPARENCY_MASK"):
        return "a transparent read port"
    if set(memory.inputs["RD_SRST"]) - {"0"} or memory.number("RD_INIT_VALUE"):
        return "a read port with a reset or an initial value"
    if memory.number("WR_PORTS") and memory.number("ABITS") > WORD_BITS:
        return f"a writable memory of more than {1 << WORD_BITS} rows"
    return None
