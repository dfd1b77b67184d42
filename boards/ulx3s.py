"""The ULX3S with an ECP5-25F. Its tools are the extra `ulx3s`."""

from pathlib import Path
from typing import ClassVar

from amaranth import Module, Signal
from amaranth.hdl import IOPort
from amaranth.lib import io
from amaranth_boards.ulx3s import ULX3S_25F_Platform  # type: ignore[import-untyped]

from ..sim.tools import yosys
from .bitstream import ECP5_25F, with_checksum
from .board import Area, Board, Pins, port_bits

_PLATFORM = ULX3S_25F_Platform()
_GPIO = _PLATFORM.connectors["gpio", 0].mapping


def _fitted(name: str, number: int = 0, part: str = "") -> str:
    """Returns the package pin of something on the board, by its name in amaranth-boards."""
    wires = _PLATFORM.lookup(name, number).ios
    (pin,) = next(wire.ios[0] for wire in wires if wire.name == part) if part else wires[0]
    return pin


def _header(name: str, first: int) -> dict[str, str]:
    """Positions 1 to 4 are GP ``first`` and the next three, and 7 to 10 are the GN beside them."""
    rows = (1, "+"), (7, "-")
    return {f"{name}.{at + n}": _GPIO[f"{first + n}{row}"] for at, row in rows for n in range(4)}


class ULX3S(Board):
    name, title, chip = "ulx3s", "ULX3S", ECP5_25F

    # GP and GN 11 to 17 are shared with the ESP32 and the ADC, so none of them is used.
    sites: ClassVar = {
        **_header("1A", 0),
        **_header("1B", 7),
        "permit": _GPIO["4+"],
        "alive": _GPIO["4-"],
        "clk25": _fitted("clk25"),
        "tx": _fitted("uart", part="tx"),
        "button": _fitted("button_fire"),
        "button.1": _fitted("button_left"),
        "button.2": _fitted("button_down"),
        "button.3": _fitted("button_right"),
        "red": _fitted("led", 0),
        "centre": _fitted("led", 1),
        "green": _fitted("led", 2),
        **{f"ring.{at}": _fitted("led", 3 + at) for at in (1, 2, 3, 4)},
        "esp32_gpio0": _fitted("esp32", part="gpio0"),
    }
    clock, clock_hz = "clk25", 25_000_000
    active_high = "button_n", "red_n", "green_n"
    # An unused pin is pulled down, which would start the ESP32's boot loader.
    held_high = ("esp32_gpio0",)

    resources = Area(logic_cells=24288, block_rams=56, dsps=28)
    cell_kinds = "TRELLIS_COMB", "DP16KD", "MULT18X18D"
    is_small = False

    product_bits = (2,)
    nextpnr, device = "nextpnr-ecp5", ("--25k", "--package", "CABGA381", "--speed", "6")
    constraints_option, layout_option, times_dsps = "lpf", "textcfg", True

    usb = 0x0403, 0x6015  # An FT231X.
    programmers: ClassVar = {"openFPGALoader": ["--board", "ulx3s", "--write-flash", "--verify"]}
    bitstream_ending = "bit"

    def buttons(self, m: Module, name: str, count: int, clock_hz: int) -> Signal:
        port = io.SingleEndedPort(IOPort(count, name=name))
        m.submodules[f"{name}_pads"] = pads = io.Buffer(io.Direction.Input, port)
        return pads.i

    def synthesis(self, top: str, *, dsps: bool, dsp_bits: int) -> str:
        return f"synth_ecp5{'' if dsps or dsp_bits else ' -nodsp'} -top {top}"

    def constraints(self, pins: Pins) -> str:
        buttons = {pin for site, pin in self.sites.items() if site.startswith("button")}
        inputs = port_bits({**pins.inputs, **pins.probed})
        pulls = {bit: "DOWN" if pin in buttons else "UP" for bit, pin in inputs.items()}
        every = inputs | port_bits({self.clock: [self.sites[self.clock]], **pins.outputs})
        return "".join(
            f'LOCATE COMP "{bit}" SITE "{pin}";\n'
            f'IOBUF PORT "{bit}" IO_TYPE=LVCMOS33 PULLMODE={pulls.get(bit, "NONE")};\n'
            for bit, pin in every.items()
        )

    def pack(self, layout: Path) -> bytes:
        yosys.run("ecppack", "--compress", layout.name, "packed", cwd=layout.parent)
        return with_checksum(layout.with_name("packed").read_bytes())
