"""Reading a synthesised table back at every address, from the cells of its FPGA.

Yosys has no working model of the ECP5's or Xilinx's block RAM, so these follow the vendors'
layouts. Each address is held until the outputs settle, which makes a register a wire. An undefined
bit reads 0, as it does in a bitstream.
"""

import json
import re
from functools import cache

import numpy as np

from ghostrail.sim.tools.yosys import run_script

FAMILIES = ("ice40", "ecp5", "xilinx")
#: The block RAMs of each.
RAMS = ("SB_RAM40_4K", "DP16KD", "RAMB18E1", "RAMB36E1")


def _bits(text):
    """A parameter's bits, from the lowest."""
    return np.array([bit == "1" for bit in reversed(text)], dtype=int)


def _contents(cell, prefix):
    names = sorted(name for name in cell["parameters"] if re.fullmatch(prefix + "[0-9A-F]+", name))
    return np.concatenate([_bits(cell["parameters"][name]) for name in names])


def _ice40_ram(cell, pin, _, bit):
    mode, address = int(cell["parameters"]["READ_MODE"], 2), pin("RADDR")
    lane = (bit >> mode << mode) + (address >> 8) % (1 << mode)
    return _contents(cell, "INIT_")[address % 256 * 16 + lane]


def _ecp5_ram(cell, pin, port, _):
    """Words of 18 bits are padded to 20. Widths under 9 leave out every ninth bit."""
    side, bit = port[2], int(port[3:])
    width = int(cell["parameters"][f"DATA_WIDTH_{side}"], 2)
    if int(cell["parameters"]["DATA_WIDTH_B"], 2) == 36:
        side, bit, width = "B", bit + 18 * (side == "B"), 36
    address = sum(pin(f"AD{side}{at}") << at for at in range(14))
    span = width - width // 9
    first = address // span * span
    at = first + first // 8 + bit
    return _contents(cell, "INITVAL_")[at // 18 * 20 + at % 18]


def ecp5_columns(cell, rows):
    """Returns each data output of an ECP5's block RAM, at the first `rows` addresses."""
    width = int(cell["parameters"]["DATA_WIDTH_A"], 2)
    address = np.arange(rows) * (width - width // 9)
    sides, bits = "AB" if width == 36 else "A", range(min(width, 18))

    def pin(name):
        return address >> int(name[3:]) & 1

    return [_ecp5_ram(cell, pin, f"DO{side}{bit}", 0).tolist() for side in sides for bit in bits]


def _xilinx_ram(cell, pin, port, bit):
    """The address counts data bits. The parity bits, one to a byte, are stored apart."""
    parity, side = port.startswith("DOP"), port[3] if port.startswith("DOP") else port[2]
    if cell["parameters"]["RAM_MODE"].strip() == "SDP":
        side, bit = "A", bit + len(cell["connections"][port]) * (side == "B")
    width = int(cell["parameters"][f"READ_WIDTH_{side}"], 2)
    span = width - width // 9
    first = pin("ADDRARDADDR" if side == "A" else "ADDRBWRADDR") % (1 << 15) // span * span
    if parity:
        return _contents(cell, "INITP_")[first // 8 + bit]
    return _contents(cell, "INIT_(?=..$)")[first + bit]


def _output(cell, pin, port, bit):
    kind, pins = cell["type"], cell["connections"]
    if kind in RAMS:
        model = {"SB_RAM40_4K": _ice40_ram, "DP16KD": _ecp5_ram}.get(kind, _xilinx_ram)
        return model(cell, pin, port, bit)
    if "LUT" in kind:
        inputs = sorted(name for name in pins if name != port)
        table = _bits(cell["parameters"].get("INIT") or cell["parameters"]["LUT_INIT"])
        return table[sum(pin(name) << at for at, name in enumerate(inputs))]
    if kind in ("PFUMX", "L6MUX21", "MUXF7", "MUXF8"):
        names = {"PFUMX": ("C0", "ALUT", "BLUT"), "L6MUX21": ("SD", "D1", "D0")}
        return np.where(*map(pin, names.get(kind, ("S", "I1", "I0"))))
    if kind == "TRELLIS_FF":
        return np.where(pin("LSR"), cell["parameters"]["REGSET"].strip() == "SET", pin("DI"))
    if kind.startswith(("SB_DFF", "FD")):
        return (pin("D") | pin("S")) & ~pin("R")
    return {"IBUF": 0, "OBUF": 0, "INV": 1}[kind] ^ pin("I")


def read_back(verilog, family, folder):
    """Synthesises module `top` plainly. Returns its outputs at each `address`, and its RAMs."""
    (folder / "top.v").write_text(verilog)
    run_script(f"read_verilog top.v; synth_{family} -top top; flatten; write_json a.json", folder)
    top = json.loads((folder / "a.json").read_text())["modules"]["top"]
    address = top["ports"]["address"]["bits"]
    every = np.arange(1 << len(address))
    drivers = {
        net: (cell, port, bit)
        for cell in top["cells"].values()
        for port, nets in cell["connections"].items()
        if cell["port_directions"][port] == "output"
        for bit, net in enumerate(nets)
    }

    def number(nets):
        return sum((level(net) << at for at, net in enumerate(nets)), 0 * every)

    @cache
    def level(net):
        if net in address:
            return every >> address.index(net) & 1
        if net not in drivers:
            return 0 * every + (net == "1")
        cell, port, bit = drivers[net]
        return _output(cell, lambda name: number(cell["connections"].get(name, [])), port, bit)

    outputs = {
        name: sum(level(net).astype(object) << at for at, net in enumerate(port["bits"])).tolist()
        for name, port in top["ports"].items()
        if port["direction"] == "output"
    }
    return outputs, sum(cell["type"] in RAMS for cell in top["cells"].values())
