"""A component under proof, as a netlist whose inner signals can be watched."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from amaranth import Signal
from amaranth.back import rtlil  # type: ignore[attr-defined]
from amaranth.lib import wiring

from ...rtl.lib.tables import Rom, Table
from ...rtl.netlist.fragments import elaborate, scopes

_DRIVER_OUTPUTS = ("driver.effort", "driver.weak_brake")


def _signals(fragment: Any) -> Iterator[tuple[str, Signal]]:
    """Yields each signal by its path, such as `ghost.dwell.count`. A block's ports come last."""
    for scope in scopes(fragment):
        yield from ((scope.qualified(signal.name), signal) for signal in scope.driven)
        for origin in scope.origins:
            if isinstance(origin, wiring.Component):
                ports = origin.signature.members
                yield from ((scope.qualified(port), getattr(origin, port)) for port in ports)


def _parts(fragment: Any, kind: type) -> dict[str, Any]:
    """Returns each part of one ``kind`` by its path, such as `route_back`."""
    found = ((scope.path, origin) for scope in scopes(fragment) for origin in scope.origins)
    return {".".join(path): origin for path, origin in found if isinstance(origin, kind)}


class Subject:
    """The component that ships, with a further output for each signal that a proof watches.

    A harness only instantiates the module ``name``, so any netlist with the same ports can take
    its place. ``route`` has the ports through which it reads the route.
    """

    def __init__(self, name: str, component: wiring.Component) -> None:
        self.name = name
        self._fragment = elaborate(component)
        self._inner = dict(_signals(self._fragment))
        self.tables: dict[str, Table] = _parts(self._fragment, Table)
        self.route: dict[str, Rom] = _parts(self._fragment, Rom)
        self._inner |= {f"{path}.row": port.row.as_value() for path, port in self.route.items()}
        #: The outputs of its driver, which a proof leaves free.
        self.untrusted = [path for path in _DRIVER_OUTPUTS if path in self._inner]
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
