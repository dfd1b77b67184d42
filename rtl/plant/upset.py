"""Flipping any one stored bit of a controller, or holding it at 0 or 1."""

from collections.abc import Iterator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import Fragment, _ast, _xfrm
from amaranth.lib import data, wiring

_WORD_BITS = 4


def _elaborated(part: Any) -> Any:
    return Fragment.get(part, None)  # type: ignore[no-untyped-call]


def _fragments(fragment: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    yield path, fragment
    for child, name, _ in fragment.subfragments:
        yield from _fragments(child, f"{path}{name}.")


def _registers(fragment: Any) -> list[Signal]:
    return list(fragment.statements["sync"]._lhs_signals()) if "sync" in fragment.statements else []


def _clocked_reads(fragment: Any) -> list[Any]:
    return [port for port in getattr(fragment, "_read_ports", ()) if port._domain == "sync"]


def _stored(top: Any) -> Iterator[tuple[str, Signal]]:
    """Yields every register by its path, and then those on the outputs of the tables."""
    for path, fragment in _fragments(top):
        yield from ((path + signal.name, signal) for signal in _registers(fragment))
    for path, fragment in _fragments(top):
        yield from ((f"{path}word", port._data) for port in _clocked_reads(fragment))


def stored_bits(controller: wiring.Component) -> list[str]:
    """Returns the name of each flip-flop of ``controller``, in the order of their numbers."""
    stored = _stored(_elaborated(controller))
    return [f"{name}[{at}]" for name, signal in stored for at in range(len(signal))]


class _Diverter(_xfrm.ValueTransformer):
    """Gives the target of an assignment, with each register replaced by its ``cells``."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells

    def on_Signal(self, value: Signal) -> Signal:
        return self._cells.get(value, value)


class _Diverted(_xfrm.StatementTransformer):
    def __init__(self, cells: Any) -> None:
        self._target: Any = _Diverter(cells)

    def on_Assign(self, stmt: Any) -> Any:
        return self._target.on_value(stmt.lhs).eq(stmt.rhs)


def with_upsets(controller: wiring.Component, faults: data.View) -> Module:
    """Returns ``controller``, with stored bit number ``faults.bit`` at fault.

    It reads 0 while `stuck`, and is then inverted in each clock of `upset`. A register that keeps
    its value keeps what was read.
    """
    m, top = Module(), _elaborated(controller)
    stored = [signal for _, signal in _stored(top)]
    # In words, so that a simulation works out the choice of one bit in few steps.
    within, word = 1 << faults.bit[:_WORD_BITS], faults.bit[_WORD_BITS:]
    words = range((sum(map(len, stored)) >> _WORD_BITS) + 1)
    cleared, inverted = (Signal(len(words) << _WORD_BITS) for _ in range(2))
    for mask, acts in ((cleared, faults.stuck), (inverted, faults.upset)):
        m.d.comb += mask.eq(Cat(Mux(acts & (word == at), within, 0) for at in words))

    cells: Any = _ast.SignalDict()
    first = 0
    for signal in stored:
        cells[signal] = cell = Signal.like(signal, name=f"{signal.name}_cell")
        own = slice(first, first := first + len(signal))
        read: Value = cell & ~cleared[own] ^ inverted[own]
        m.d.comb += signal.eq(read)
    diverted: Any = _Diverted(cells)
    for _, fragment in _fragments(top):
        for port in _clocked_reads(fragment):
            port._data = cells[port._data]
        if registers := _registers(fragment):
            orders = fragment.statements.pop("sync")
            fragment.add_statements("sync", [cells[each].eq(each) for each in registers])
            fragment.add_statements("sync", diverted.on_statement(orders))
    m.submodules.unit = top
    return m
