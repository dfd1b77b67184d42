"""What every top shares: its pins on a board, its one clock, and filters for its inputs."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Generic, Protocol, TypeVar

from amaranth import ClockDomain, ClockSignal, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError
from ...line.plan import Plan
from ...rtl.carousel.channels import is_doubled
from ...rtl.lib.channels import TwoChannels
from ...rtl.lib.strobes import delayed, lasted, synchronised
from ...rtl.lib.verilog import to_verilog
from ..board import Board, Pins
from ..route.image import RouteImage
from ..route.reader import RecordReader

#: A button, a jumper or a door contact has stopped bouncing after this long.
CONTACT_S = 5e-3
#: The filter on the wire: a twentieth of a cycle of the 100 kHz carrier.
WIRE_S = 0.5e-6

#: The main button, and three more.
BUTTON = {"button_n": ["button"]}
BUTTONS = {"buttons": [f"button.{at}" for at in (1, 2, 3)]}
LEDS = {
    "red_n": ["red"],
    "green_n": ["green"],
    "centre_led": ["centre"],
    "ring_leds": [f"ring.{at}" for at in (1, 2, 3, 4)],
}
_ALIVE = Pins(inputs={}, outputs={"alive_n": ["alive"]})
_FLASH = Pins(
    inputs={"flash_cipo": ["flash.cipo"]},
    outputs={
        f"flash_{port}": [f"flash.{port.removesuffix('_n')}"]
        for port in ("cs_n", "clk", "copi", "wp_n", "hold_n")
    },
)


class InFlash(Protocol):
    """What keeps data in the flash."""

    @property
    def image(self) -> RouteImage: ...

    @property
    def reader(self) -> RecordReader: ...


class Wired(wiring.Component):
    """Logic whose ports are ``pins``. A name that ends in `_n` is active low.

    It has the flash's too if it has a ``route`` there.
    """

    button_n: Signal
    buttons: Signal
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

    def __init__(self, clock_hz: int, pins: Pins, route: InFlash | None) -> None:
        self.clock_hz, self.route = clock_hz, route
        self.pins = pins = pins | _FLASH if route else pins
        super().__init__(
            {name: In(len(sites)) for name, sites in {**pins.probed, **pins.inputs}.items()}
            | {name: Out(len(sites)) for name, sites in pins.outputs.items()}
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
        """Drives the LEDs. The red one of the break-off part repeats that of the main board.

        On an iCEBreaker V1.1a, the green LED's pin also selects a PSRAM on the flash's bus. So that
        LED stays dark if the flash is read.
        """
        m.d.comb += [
            self.red_n.eq(~red),
            self.green_n.eq(1 if self.route else ~green),
            self.centre_led.eq(red),
            self.ring_leds.eq(ring),
        ]


Unit = TypeVar("Unit", bound=Wired)


class Top(wiring.Component, Generic[Unit]):
    """A whole FPGA: one copy of the ``unit`` between its ``pins``, or two that must agree.

    There is no reset: configuration gives each register its initial value. Each channel has its own
    filters, and the two share nothing but the pins. ``safe`` gives the outputs' levels after a
    trip. Where it gives none they are high, but the red LED is lit.
    """

    #: How many clocks the top allows for any path through a DSP.
    DSP_CLOCKS: ClassVar[int] = 1

    def __init__(
        self, board: Board, make: Callable[[], Unit], channels: int, safe: Mapping[str, int]
    ) -> None:
        self.board, self.channels, self.unit = board, channels, make()
        self.clock_hz, self.route, pins = self.unit.clock_hz, self.unit.route, self.unit.pins
        self._inner: wiring.Component = self.unit
        if is_doubled(channels):
            safe = dict.fromkeys(pins.outputs, -1) | {"red_n": 0, **safe}
            self._inner = TwoChannels([self.unit, make()], self.clock_hz, safe)
            pins |= _ALIVE
        self.pins = board.located(pins)
        super().__init__(
            {board.clock: In(1)}
            | {name: In(len(at)) for name, at in self.pins.inputs.items()}
            | {name: Out(len(at)) for name, at in self.pins.outputs.items()}
        )

    def verilog(self, name: str) -> str:
        """Returns the top as the module ``name``, and every module that it needs."""
        return to_verilog(self, name)

    def elaborate(self, platform: object) -> Module:
        m, board, pins = Module(), self.board, self.unit.pins
        m.domains.sync = ClockDomain(reset_less=True, local=True)
        m.d.comb += ClockSignal().eq(getattr(self, board.clock))
        m.submodules.unit = inner = self._inner

        def turned(name: str, level: Value) -> Value:
            return ~level if name in board.active_high else level

        for name, sites in pins.probed.items():
            m.d.comb += getattr(inner, name).eq(board.buttons(m, name, len(sites), self.clock_hz))
        for name in pins.inputs:
            m.d.comb += getattr(inner, name).eq(turned(name, getattr(self, board.port(name))))
        levels = {board.port(name): turned(name, getattr(inner, name)) for name in pins.outputs}
        levels |= dict.fromkeys(board.held_high, Const(1))
        if isinstance(inner, TwoChannels):
            levels["alive_n"] = ~inner.alive
        board.drive(m, {name: (getattr(self, name), level) for name, level in levels.items()})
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
