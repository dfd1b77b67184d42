"""The iCEBreaker, from V1.0 to V1.1a."""

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

from amaranth import Const, Instance, Module, Signal, Value
from amaranth.hdl import IOPort
from amaranth.lib import io
from amaranth_boards.icebreaker import ICEBreakerPlatform  # type: ignore[import-untyped]

from ..rtl.carousel.timing import HARDWARE_CLOCK_HZ
from ..rtl.lib.strobes import synchronised
from ..sim.tools import yosys
from .bitstream import ICE40UP5K
from .board import Area, Board, Pins, port_bits

_PLATFORM = ICEBreakerPlatform()
_PLATFORM.add_resources(_PLATFORM.break_off_pmod)

#: A button's pin is charged about this often, and read after this long. That is enough for 10 kΩ
#: to discharge 30 pF, and too short for the chip's 10 µA of leakage to discharge its own 6 pF.
_PROBE_PERIOD_S, _PROBE_S = 20e-6, 0.5e-6
#: No pin of the PMODs is free for these, so they have two of the RGB LED's. A V1.1a has that LED
#: fitted with no resistor, so they go through the chip's LED driver, which limits the current.
_LED_DRIVER = {"alive_n": "RGB0", "permit_n": "RGB1"}
_8_MA = "0b000011"
# The first step of `synth_ice40 -dsp`, which would go on to move registers into the DSPs.
_BARE_DSPS = (
    "techmap -map +/mul2dsp.v -map +/ice40/dsp_map.v -D DSP_NAME=$__MUL16X16 -D DSP_Y_MINWIDTH={} "
    "-D DSP_A_MINWIDTH=2 -D DSP_B_MINWIDTH=2 -D DSP_A_MAXWIDTH=16 -D DSP_B_MAXWIDTH=16 t:$mul\n"
    "chtype -set $mul t:$__soft_mul\n"
)
# A carry chain takes cells to enter and to leave, which a sum of a few bits does not repay.
_NARROW_SUMS = "techmap t:$add t:$sub %u r:Y_WIDTH<7 %i\n"


def _pmod(number: int) -> Mapping[str, str]:
    return _PLATFORM.connectors["pmod", number].mapping


def _fitted(name: str, number: int = 0, part: str = "") -> str:
    """Returns the package pin of something on the board, by its name in amaranth-boards."""
    wires = _PLATFORM.lookup(name, number).ios
    (pin,) = next(wire.ios[0] for wire in wires if wire.name == part) if part else wires[0]
    header, _, position = pin.rpartition(":")
    return _pmod(int(header.removeprefix("pmod_")))[position] if header else pin


class ICEBreaker(Board):
    name, title, chip = "icebreaker", "iCEBreaker", ICE40UP5K

    sites: ClassVar = {
        **{f"1A.{at}": pin for at, pin in _pmod(0).items()},
        **{f"1B.{at}": pin for at, pin in _pmod(1).items()},
        "alive": "39",
        "permit": "40",
        "clk12": _fitted("clk12"),
        "tx": _fitted("uart", part="tx"),
        "button": _fitted("button"),
        "red": _fitted("led_r"),
        "green": _fitted("led_g"),
        # The break-off part.
        **{f"button.{at}": _fitted("button", at) for at in (1, 2, 3)},
        "centre": _fitted("led_r", 1),
        **{f"ring.{at}": _fitted("led_g", at) for at in (1, 2, 3, 4)},
        # The flash from which the FPGA is configured, whose pins are free afterwards.
        **{
            f"flash.{part}": _fitted("spi_flash_1x", part=part)
            for part in ("cs", "clk", "copi", "cipo", "wp", "hold")
        },
    }
    clock, clock_hz = "clk12", HARDWARE_CLOCK_HZ

    resources = Area(logic_cells=5280, block_rams=30, dsps=8)
    cell_kinds = "ICESTORM_LC", "ICESTORM_RAM", "ICESTORM_DSP"
    is_small = True

    product_bits = 11, 16, 20, 26
    nextpnr, device = "nextpnr-ice40", ("--up5k", "--package", "sg48")
    constraints_option, layout_option, times_dsps = "pcf", "asc", False

    usb = 0x0403, 0x6010  # An FT2232H.
    # openFPGALoader has no name for this board.
    programmers: ClassVar = {
        "openFPGALoader": ["--board", "ice40_generic", "--write-flash", "--verify"],
        "iceprog": [],
    }
    bitstream_ending = "bin"

    def drive(self, m: Module, outputs: Mapping[str, tuple[Signal, Value]]) -> None:
        super().drive(m, {name: each for name, each in outputs.items() if name not in _LED_DRIVER})
        wires: dict[str, Value | str] = {}
        for name, output in _LED_DRIVER.items():
            if name in outputs:
                port, level = outputs[name]
                wires |= {f"o_{output}": port, f"i_{output}PWM": ~level}
                wires[f"p_{output}_CURRENT"] = _8_MA
        if wires:
            wires |= {"i_CURREN": Const(1), "i_RGBLEDEN": Const(1), "p_CURRENT_MODE": "0b0"}
            m.submodules.led_driver = Instance("SB_RGBA_DRV", **wires)

    def buttons(self, m: Module, name: str, count: int, clock_hz: int) -> Signal:
        """The break-off's buttons have pull-downs, and all read high if it is not fitted.

        The chip's pull-up can give 128 µA, which 10 kΩ does not bring down to a low level. So each
        pin is driven high for a clock, let go, and read while an open one still holds its charge.
        """
        port = io.SingleEndedPort(IOPort(count, name=name))
        m.submodules[f"{name}_pads"] = pads = io.Buffer(io.Direction.Bidir, port)
        # The pin is let go at count 2, and the synchroniser takes two clocks more.
        read_at = 3 + max(1, round(_PROBE_S * clock_hz))
        phase = Signal(range(max(2 * read_at, round(_PROBE_PERIOD_S * clock_hz))))
        level, seen = Signal(count), synchronised(m, pads.i)
        m.d.comb += pads.o.eq(-1)
        m.d.sync += [phase.eq(phase + 1), pads.oe.eq(phase == 0)]
        with m.If(phase == read_at):
            m.d.sync += level.eq(seen)
        return level

    def synthesis(self, top: str, *, dsps: bool, dsp_bits: int) -> str:
        bare = _BARE_DSPS.format(dsp_bits) if dsp_bits else ""
        return f"{bare}{_NARROW_SUMS}synth_ice40{' -dsp' * dsps} -top {top}"

    def constraints(self, pins: Pins) -> str:
        unpulled = port_bits({self.clock: [self.sites[self.clock]], **pins.outputs, **pins.probed})
        rows = [f"-pullup yes {bit} {pin}" for bit, pin in port_bits(pins.inputs).items()]
        rows += [f"{bit} {pin}" for bit, pin in unpulled.items()]
        return "".join(f"set_io {row}\n" for row in rows)

    def pack(self, layout: Path) -> bytes:
        yosys.run("icepack", layout.name, "packed", cwd=layout.parent)
        return layout.with_name("packed").read_bytes()


ICEBREAKER = ICEBreaker()
