"""What synthesisers other than Yosys and Vivado need in the generated logic."""

import re

from ..lib.channels import CHANNELS

_TABLE = re.compile(
    r"(?m)^  reg (?P<declared>.*\];)\n  initial begin\n(?P<rows>(?:    .*\n)+)  end$"
)
_TABLE_MACROS = """\
// Synplify ignores the assignments in an initial block, which leaves every table at 0.
// For such a tool, define GHOSTRAIL_NO_INITIAL.
`ifdef GHOSTRAIL_NO_INITIAL
`define GHOSTRAIL_TABLE wire
`define GHOSTRAIL_BEGIN
`define GHOSTRAIL_ROW assign
`define GHOSTRAIL_END
`else
`define GHOSTRAIL_TABLE reg
`define GHOSTRAIL_BEGIN initial begin
`define GHOSTRAIL_ROW
`define GHOSTRAIL_END end
`endif
"""
_CHANNEL_MODULE = re.compile(rf"(?ms)^module \\\S+\.(?:{'|'.join(CHANNELS)})[ .].*?^endmodule")
#: Every flip-flop is declared with its initial value, and no other `reg` is.
_FLIP_FLOP = re.compile(r"(?m)^  (?=reg .* = )")
#: Quartus's attribute and Synplify's. Neither tool is known to obey `keep_hierarchy`.
_UNMERGED = "  (* dont_merge, syn_preserve = 1 *) "


def with_channels_apart(verilog: str) -> str:
    """Forbids merging any flip-flop of one channel with its twin in the other."""
    return _CHANNEL_MODULE.sub(lambda module: _FLIP_FLOP.sub(_UNMERGED, module[0]), verilog)


def with_portable_tables(verilog: str) -> str:
    """Lets the macro `GHOSTRAIL_NO_INITIAL` turn each table from a memory into constant wires."""

    def table(found: re.Match[str]) -> str:
        rows = found["rows"].replace("    ", "    `GHOSTRAIL_ROW ")
        return f"  `GHOSTRAIL_TABLE {found['declared']}\n  `GHOSTRAIL_BEGIN\n{rows}  `GHOSTRAIL_END"

    text, tables = _TABLE.subn(table, verilog)
    if not tables:
        return verilog
    names = dict.fromkeys(re.findall(r"`define (\w+)", _TABLE_MACROS))
    return _TABLE_MACROS + text + "".join(f"`undef {name}\n" for name in names)
