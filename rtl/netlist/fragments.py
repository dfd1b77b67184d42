"""The hierarchy of an elaborated Amaranth design.

Amaranth has no public interface for this. Every use of its private one is in this module, so a new
release of Amaranth can break only this file.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from amaranth import Signal
from amaranth.hdl import Fragment, _ast, _xfrm


def elaborate(design: object) -> Any:
    """Returns the fragment of ``design``, which can be converted or used as a submodule."""
    return Fragment.get(design, None)  # type: ignore[no-untyped-call]


@dataclass(frozen=True)
class Scope:
    """One module of a design. ``path`` names the submodules that lead to it from the top."""

    path: tuple[str, ...]
    _fragment: Any

    def qualified(self, name: str) -> str:
        """Returns the dotted path of something called ``name`` in this module."""
        return ".".join((*self.path, name))

    @property
    def origins(self) -> tuple[object, ...]:
        """The objects that were elaborated to make this module, the outermost first."""
        return tuple(self._fragment.origins or ())

    @property
    def driven(self) -> list[Signal]:
        """The signals that this module assigns, in any domain."""
        domains = self._fragment.statements.values()
        return [signal for statements in domains for signal in statements._lhs_signals()]

    @property
    def registers(self) -> list[Signal]:
        """The signals that this module assigns in the domain `sync`."""
        statements = self._fragment.statements
        return list(statements["sync"]._lhs_signals()) if "sync" in statements else []

    @property
    def read_registers(self) -> list[Signal]:
        """If this module is a memory, the data outputs of its clocked read ports."""
        return [port._data for port in _clocked_reads(self._fragment)]


def scopes(fragment: Any, path: tuple[str, ...] = ()) -> Iterator[Scope]:
    """Yields every module of an elaborated design, each before its submodules."""
    yield Scope(path, fragment)
    for number, (child, name, _) in enumerate(fragment.subfragments):
        yield from scopes(child, (*path, name or f"U${number}"))


def redirect_writes(fragment: Any, pairs: Iterable[tuple[Signal, Signal]]) -> None:
    """Makes an elaborated design write each register's next value to the signal paired with it.

    ``pairs`` must cover all ``registers`` and ``read_registers``. The design still reads the
    original signals, so the caller must drive them. In a clock that does not assign a register,
    its replacement takes the value of the original.
    """
    targets: Any = _ast.SignalDict(pairs)
    redirected: Any = _Assignments(targets)
    for scope in scopes(fragment):
        inner = scope._fragment
        for port in _clocked_reads(inner):
            port._data = targets[port._data]
        if registers := scope.registers:
            statements = inner.statements.pop("sync")
            inner.add_statements("sync", [targets[each].eq(each) for each in registers])
            inner.add_statements("sync", redirected.on_statement(statements))


def _clocked_reads(fragment: Any) -> list[Any]:
    return [port for port in getattr(fragment, "_read_ports", ()) if port._domain == "sync"]


class _Targets(_xfrm.ValueTransformer):
    """Replaces signals in the left-hand side of an assignment."""

    def __init__(self, targets: Any) -> None:
        self._targets = targets

    def on_Signal(self, value: Signal) -> Signal:
        return self._targets.get(value, value)


class _Assignments(_xfrm.StatementTransformer):
    def __init__(self, targets: Any) -> None:
        self._left: Any = _Targets(targets)

    def on_Assign(self, stmt: Any) -> Any:
        return self._left.on_value(stmt.lhs).eq(stmt.rhs)
