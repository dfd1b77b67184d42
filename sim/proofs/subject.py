"""A component under proof, as a netlist whose inner signals can be watched."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from amaranth import Signal
from amaranth.back import rtlil  # type: ignore[attr-defined]
from amaranth.hdl import Fragment
from amaranth.lib import wiring

from ...rtl.lib.tables import Table

#: The blocks whose tables are addressed by a mark.
_ROUTE_BLOCKS = ("route.", "interval.", "room.", "clearance.", "credit.")


def _signals(fragment: Any, prefix: str = "") -> Iterator[tuple[str, Signal]]:
    """Yields each signal by its path, such as `ghost.dwell.count`. A block's ports come last."""
    for statements in fragment.statements.values():
        for signal in statements._lhs_signals():
            yield prefix + signal.name, signal
    for origin in fragment.origins or ():
        if isinstance(origin, wiring.Component):
            yield from ((prefix + port, getattr(origin, port)) for port in origin.signature.members)
    for child, name, _ in fragment.subfragments:
        yield from _signals(child, f"{prefix}{name}.")


def _tables(fragment: Any, prefix: str = "") -> Iterator[tuple[str, Table]]:
    """Yields each table by its path, such as `clearance.due_table`."""
    for child, name, _ in fragment.subfragments:
        origins = child.origins or ()
        yield from ((f"{prefix}{name}", each) for each in origins if isinstance(each, Table))
        yield from _tables(child, f"{prefix}{name}.")


class Subject:
    """The component that ships, with a further output for each signal that a proof watches.

    A harness only instantiates the module ``name``, so any netlist with the same ports can take
    its place. ``route`` has the tables with a row for each mark. Their ports are the signals
    `address` and `word`.
    """

    def __init__(self, name: str, component: wiring.Component) -> None:
        self.name = name
        self._fragment = Fragment.get(component, None)  # type: ignore[no-untyped-call]
        self._inner = dict(_signals(self._fragment))
        self.tables = dict(_tables(self._fragment))
        self.route = {at: each for at, each in self.tables.items() if at.startswith(_ROUTE_BLOCKS)}
        for path, table in self.route.items():
            (port,) = table.read_ports
            self._inner |= {f"{path}.address": port.addr, f"{path}.word": port.data}
        members = component.signature.members
        self._ports = {port: getattr(component, port) for port in members}
        self.inputs = [port for port in members if members[port].flow is wiring.In]
        self.outputs = [port for port in members if port not in self.inputs]

    def port(self, path: str) -> Signal:
        """Returns the port or the inner signal at ``path``, which is a port from then on."""
        if path not in self._inner:
            raise LookupError(f"{self.name} has no signal {path}")
        return self._ports.setdefault(path, self._inner[path])

    @cached_property
    def rtlil(self) -> str:
        """The netlist. It is made once, so every harness must have been written by then."""
        ports = [(path, signal, None) for path, signal in self._ports.items()]
        return rtlil.convert(self._fragment, name=self.name, ports=ports, emit_src=False)
