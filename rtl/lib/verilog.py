"""Turning a component into Verilog, or into Yosys's own format."""

import re
from collections.abc import Mapping
from typing import Any

from amaranth import Value
from amaranth.back import rtlil, verilog  # type: ignore[attr-defined]
from amaranth.lib import wiring

from .channels import CHANNELS

#: Yosys wakes every `always @*` at time 0 with a register's initial value. In SystemVerilog that
#: is no event, and such a block would leave its outputs unknown. An `initial` statement is one.
_WAKER = re.compile(r"reg (\\\$auto\$verilog_backend\S+) += 0;")
_CHANNEL = re.compile(rf"(?m)^(?=module \\\S+\.(?:{'|'.join(CHANNELS)}) )")
#: Keeps a module whole in Yosys and in Vivado, so that no logic is shared across its border.
BARRIER = '(* keep_hierarchy = "yes" *)\n'


def to_verilog(component: wiring.Component, name: str) -> str:
    """Returns ``component`` as the Verilog-2005 module ``name``, the same bytes on every call."""
    text = verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
    return _CHANNEL.sub(BARRIER, _WAKER.sub(r"reg \1 ;\n  initial \1  = 0;", text))


def to_rtlil(design: Any, name: str, ports: Mapping[str, Value] | None = None) -> str:
    """Returns the netlist from which ``to_verilog`` prints its text.

    ``ports`` take the place of a component's own, and may lie anywhere inside it.
    """
    named = None if ports is None else [(port, signal, None) for port, signal in ports.items()]
    return rtlil.convert(design, name=name, ports=named, emit_src=False)
