"""Turning a component into Verilog."""

from amaranth.back import verilog
from amaranth.lib import wiring


def to_verilog(component: wiring.Component, name: str) -> str:
    """Returns ``component`` as the Verilog-2005 module ``name``, the same bytes on every call."""
    return verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
