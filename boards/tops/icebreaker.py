"""What every top shares: the board's pins, its one clock, and filters for its inputs."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field
from typing import ClassVar, Protocol

from amaranth import ClockDomain, ClockSignal, Module, Mux, Signal, Value
from amaranth.hdl import IOPort
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In, Out
from amaranth_boards.icebreaker import ICEBreakerPlatform  # type: ignore[import-untyped]

from ...line.errors import InputError
from ...line.plan import Plan
from ...rtl.carousel.channels import is_doubled
from ...rtl.lib.channels import TwoChannels
from ...rtl.lib.strobes import delayed, lasted, synchronised
from ...rtl.lib.verilog import to_verilog
from ..route.image import FlashImage
from ..route.reader import RecordReader

#: A button, a jumper or a door contact has stopped bouncing after this long.
CONTACT_S = 5e-3
#: The filter on the wire: a twentieth of a cycle of the 100 kHz carrier.
WIRE_S = 0.5e-6
#: A probed pin is charged about this often, and read after this long. That is enough for 10 kΩ to
#: discharge 30 pF, and too short for the chip's 10 µA of leakage to discharge its own 6 pF.
_PROBE_PERIOD_S, _PROBE_S = 20e-6, 0.5e-6

_BOARD = ICEBreakerPlatform()
_BOARD.add_resources(_BOARD.break_off_pmod)
PMOD_1A, PMOD_1B = 0, 1


def pmod(header: int, *positions: int) -> list[str]:
    """Returns the package pins at these positions of a header."""
    return [_BOARD.connectors["pmod", header].mapping[str(at)] for at in positions]


def fitted(name: str, *numbers: int, part: str = "") -> list[str]:
    """Returns the package pins of things on the board, by their names in amaranth-boards."""
    pins: list[str] = []
    for number in numbers:
        wires = _BOARD.lookup(name, number).ios
        (pin,) = next(wire.ios[0] for wire in wires if wire.name == part) if part else wires[0]
        header, _, position = pin.rpartition(":")
        pins += pmod(int(header.removeprefix("pmod_")), int(position)) if header else [pin]
    return pins


@dataclass(frozen=True)
class Pins:
    """The package pins of a top's ports, low bit first.

    Every input has a pull-up, so that none floats. ``probed`` ones are read by ``Top.probed``.
    """

    inputs: Mapping[str, list[str]]
    outputs: Mapping[str, list[str]]
    probed: Mapping[str, list[str]] = field(default_factory=dict)

    def __or__(self, more: "Pins") -> "Pins":
        return Pins(*({**a, **b} for a, b in zip(astuple(self), astuple(more), strict=True)))

    def pcf(self) -> str:
        """Returns nextpnr's constraints."""
        lines = [f"set_io clk12 {fitted('clk12', 0)[0]}\n"]
        for ports, options in (
            (self.inputs, "-pullup yes "),
            (self.outputs, ""),
            (self.probed, ""),
        ):
            for name, pins in ports.items():
                bits = [f"{name}[{at}]" for at in range(len(pins))] if pins[1:] else [name]
                lines += [f"set_io {options}{b} {pin}\n" for b, pin in zip(bits, pins, strict=True)]
        return "".join(lines)


#: The main board's button and LEDs, and the five LEDs of the break-off part.
BUTTON = {"button_n": fitted("button", 0)}
LEDS = {
    "red_n": fitted("led_r", 0),
    "green_n": fitted("led_g", 0),
    "centre_led": fitted("led_r", 1),
    "ring_leds": fitted("led_g", 1, 2, 3, 4),
}
#: No pin of the PMODs is free. This one is for the RGB LED, and has an open drain.
_ALIVE = Pins(inputs={}, outputs={"alive_n": ["39"]})
#: The flash from which the FPGA is configured, whose pins are free afterwards.
FLASH = Pins(
    inputs={"flash_cipo": fitted("spi_flash_1x", 0, part="cipo")},
    outputs={
        f"flash_{port}": fitted("spi_flash_1x", 0, part=port.removesuffix("_n"))
        for port in ("cs_n", "clk", "copi", "wp_n", "hold_n")
    },
)


class InFlash(Protocol):
    """What keeps data in the flash."""

    @property
    def image(self) -> FlashImage: ...

    @property
    def reader(self) -> RecordReader: ...


class Wired(wiring.Component):
    """Logic whose ports are ``pins``. A name that ends in `_n` is active low.

    It has the flash's too if it has a ``route`` there.
    """

    button_n: Signal
    red_n: Signal
    green_n: Signal
    centre_led: Signal
    ring_leds: Signal
    flash_cipo: Signal
    flash_cs_n: Signal
    flash_clk: Signal
    flash_copi: Signal
    flash_wp_n: Signal
    flash_hold_n: Signal

    def __init__(self, clock_hz: int, pins: Pins, route: InFlash | None, **inputs: int) -> None:
        """``inputs`` are further ports, with their widths."""
        self.clock_hz, self.route = clock_hz, route
        self.pins = pins | FLASH if route else pins
        super().__init__(
            {name: In(width) for name, width in inputs.items()}
            | {name: In(len(pins)) for name, pins in self.pins.inputs.items()}
            | {name: Out(len(pins)) for name, pins in self.pins.outputs.items()}
        )

    def wire_flash(self, m: Module, reader: RecordReader) -> None:
        m.d.comb += [
            self.flash_cs_n.eq(reader.cs_n),
            self.flash_clk.eq(reader.sck),
            self.flash_copi.eq(reader.copi),
            self.flash_wp_n.eq(1),
            self.flash_hold_n.eq(1),
            reader.cipo.eq(self.flash_cipo),
        ]

    def filtered(self, m: Module, pins: Value, steady_s: float) -> Signal:
        """Returns the last value that ``pins`` kept for ``steady_s``, and 0 until there is one.

        Rising and falling edges are delayed alike, by that time and five clocks.
        """
        raw, level = Signal(len(pins)), Signal(len(pins))
        m.d.comb += raw.eq(pins)
        seen = synchronised(m, raw)
        before = delayed(m, seen)
        with m.If(lasted(m, seen == before, max(1, round(steady_s * self.clock_hz)))):
            m.d.sync += level.eq(before)
        return level

    def show(self, m: Module, *, red: Value, green: Value, ring: Value) -> None:
        """Drives the LEDs. The red one of the break-off part repeats that of the main board."""
        m.d.comb += [
            self.red_n.eq(~red),
            self.green_n.eq(~green),
            self.centre_led.eq(red),
            self.ring_leds.eq(ring),
        ]


class Top(Wired):
    """A whole FPGA. There is no reset: configuration gives each register its initial value."""

    #: The pins that it has with no option.
    PINS: ClassVar[Pins]
    #: How many clocks the top allows for any path through a DSP.
    DSP_CLOCKS: ClassVar[int] = 1

    channels = 1
    clk12: Signal

    def __init__(self, clock_hz: int, pins: Pins, route: InFlash | None) -> None:
        super().__init__(clock_hz, pins, route, clk12=1)

    def verilog(self, name: str) -> str:
        """Returns the top as the module ``name``, and every module that it needs."""
        return to_verilog(self, name)

    def module(self) -> Module:
        """Returns a new module whose `sync` domain runs from the board's oscillator."""
        m = Module()
        m.domains.sync = ClockDomain(reset_less=True, local=True)
        m.d.comb += ClockSignal().eq(self.clk12)
        return m

    def probed(self, m: Module, name: str) -> Signal:
        """Returns the levels of pins that may have a pull-down, and read high if nothing is fitted.

        The chip's pull-up can give 128 µA, which 10 kΩ does not bring down to a low level. So each
        pin is driven high for a clock, let go, and read while an open one still holds its charge.
        """
        port = IOPort(len(self.pins.probed[name]), name=name)
        m.submodules[f"{name}_pads"] = pads = io.Buffer(
            io.Direction.Bidir, io.SingleEndedPort(port)
        )
        # The pin is let go at count 2, and the synchroniser takes two clocks more.
        read_at = 3 + max(1, round(_PROBE_S * self.clock_hz))
        count = Signal(range(max(2 * read_at, round(_PROBE_PERIOD_S * self.clock_hz))))
        level, seen = Signal(len(port)), synchronised(m, pads.i)
        m.d.comb += pads.o.eq(-1)
        m.d.sync += [count.eq(count + 1), pads.oe.eq(count == 0)]
        with m.If(count == read_at):
            m.d.sync += level.eq(seen)
        return level


class UnitTop(Top):
    """A vehicle or a post: one copy of what lies between its pins, or two that must agree.

    Each channel has its own filters, and the two share nothing but the pins. ``safe`` gives the
    outputs' levels after a trip. Where it gives none they are high, but the red LED is lit.
    """

    alive_n: Signal

    def __init__(self, make: Callable[[], Wired], channels: int, safe: Mapping[str, int]) -> None:
        self.first = first = make()
        self._unit: wiring.Component = first
        pins = first.pins
        if is_doubled(channels):
            safe = dict.fromkeys(pins.outputs, -1) | {"red_n": 0, **safe}
            self._unit = TwoChannels([first, make()], first.clock_hz, safe)
            pins |= _ALIVE
        self.channels = channels
        super().__init__(first.clock_hz, pins, first.route)

    def elaborate(self, platform: object) -> Module:
        m, pins = self.module(), self.pins
        m.submodules.unit = unit = self._unit
        m.d.comb += [getattr(unit, name).eq(self.probed(m, name)) for name in pins.probed]
        m.d.comb += [getattr(unit, name).eq(getattr(self, name)) for name in pins.inputs]
        outputs = (name for name in pins.outputs if name not in _ALIVE.outputs)
        m.d.comb += [getattr(self, name).eq(getattr(unit, name)) for name in outputs]
        if isinstance(unit, TwoChannels):
            m.d.comb += self.alive_n.eq(~unit.alive)
        return m


def pressed(buttons: Value) -> Value:
    """Without the break-off part its buttons all read high, which is taken for none."""
    return Mux(buttons.all(), 0, buttons)


def refuse_fleet(plan: Plan, flag: str, most: int) -> None:
    """Raises ``InputError`` if the fleet is larger than an option has pins for."""
    if plan.vehicles > most:
        raise InputError(
            f"{plan.line.source}: {flag} leaves pins for {most} vehicles, "
            f"and the line has {plan.vehicles}"
        )


def toggled(m: Module, strobe: Value) -> Signal:
    """Returns a level that changes at each ``strobe``, and starts low."""
    level = Signal()
    m.d.sync += level.eq(level ^ strobe)
    return level
