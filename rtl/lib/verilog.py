"""Turning a component into Verilog, or into Yosys's own format."""

from amaranth.back import rtlil, verilog  # type: ignore[attr-defined]
from amaranth.lib import wiring


def to_verilog(component: wiring.Component, name: str) -> str:
    """Returns ``component`` as the Verilog-2005 module ``name``, the same bytes on every call."""
    return verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)


def to_rtlil(component: wiring.Component, name: str) -> str:
    """Returns the netlist from which ``to_verilog`` prints its text."""
    return rtlil.convert(component, name=name, emit_src=False)
