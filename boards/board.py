"""What the tops and the commands need to know of a board. Each board has one file beside this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import ClassVar

from amaranth import Module, Signal, Value


@dataclass(frozen=True)
class Area:
    """What a design takes, once it is packed."""

    logic_cells: int
    block_rams: int
    dsps: int = 0


@dataclass(frozen=True)
class Pins:
    """Where a top's ports go, low bit first: at first to sites, and then to package pins.

    A site is a place that every board has, such as `button` or pin 7 of the first header, `1A.7`.
    Every input is pulled to its idle level. ``probed`` ones are read by ``Board.buttons``.
    """

    inputs: Mapping[str, list[str]]
    outputs: Mapping[str, list[str]]
    probed: Mapping[str, list[str]] = field(default_factory=dict)

    def __or__(self, more: "Pins") -> "Pins":
        return Pins(*({**a, **b} for a, b in zip(astuple(self), astuple(more), strict=True)))


def header(name: str, *positions: int) -> list[str]:
    """Returns the sites at these positions of the header `1A` or `1B`, numbered as a PMOD's."""
    return [f"{name}.{at}" for at in positions]


def port_bits(ports: Mapping[str, list[str]]) -> dict[str, str]:
    """Returns the pin of each bit, by the name that the bit has in Verilog."""
    return {
        f"{name}[{at}]" if pins[1:] else name: pin
        for name, pins in ports.items()
        for at, pin in enumerate(pins)
    }


class Board(ABC):
    #: What `--board` takes, what people call it, and its FPGA.
    name: ClassVar[str]
    title: ClassVar[str]
    chip: ClassVar[str]

    #: The package pin of each site.
    sites: ClassVar[Mapping[str, str]]
    #: The name of the clock's port, which is its site too.
    clock: ClassVar[str]
    clock_hz: ClassVar[int]
    #: The ports that are active low in a top, but active high here. They lose their `_n`.
    active_high: ClassVar[tuple[str, ...]] = ()
    #: The sites that every build drives high.
    held_high: ClassVar[tuple[str, ...]] = ()

    #: What the FPGA has, and what nextpnr's report calls each of the three.
    resources: ClassVar[Area]
    cell_kinds: ClassVar[tuple[str, str, str]]
    #: A small FPGA has SPRAM, runs a vehicle on a sequencer, and may keep a route in its flash.
    is_small: ClassVar[bool]

    #: The narrowest product that is given a DSP, at each try.
    product_bits: ClassVar[tuple[int, ...]]
    nextpnr: ClassVar[str]
    device: ClassVar[tuple[str, ...]]
    #: nextpnr's options for the constraints and the layout. The first is their file's ending too.
    constraints_option: ClassVar[str]
    layout_option: ClassVar[str]
    #: Whether nextpnr's maximum frequency includes the paths through DSPs.
    times_dsps: ClassVar[bool]

    #: The vendor and product of its USB chip.
    usb: ClassVar[tuple[int, int]]
    #: The arguments with which each programmer writes and verifies the flash, and the ending by
    #: which openFPGALoader knows the file.
    programmers: ClassVar[Mapping[str, list[str]]]
    bitstream_ending: ClassVar[str]

    def port(self, name: str) -> str:
        """Returns what a top's port is called on this board."""
        return name.removesuffix("_n") if name in self.active_high else name

    def located(self, pins: Pins) -> Pins:
        """Returns the ports as they are on this board, with package pins in place of sites."""
        pins |= Pins({}, {site: [site] for site in self.held_high})
        return Pins(
            *(
                {self.port(name): [self.sites[at] for at in sites] for name, sites in ports.items()}
                for ports in astuple(pins)
            )
        )

    def drive(self, m: Module, outputs: Mapping[str, tuple[Signal, Value]]) -> None:
        """Gives each output, by its name, its level."""
        m.d.comb += [port.eq(level) for port, level in outputs.values()]

    @abstractmethod
    def buttons(self, m: Module, name: str, count: int, clock_hz: int) -> Signal:
        """Adds the port ``name``, and returns its levels. A button that is pressed is high."""

    @abstractmethod
    def synthesis(self, top: str, *, dsps: bool, dsp_bits: int) -> str:
        """Returns the commands of Yosys that map a flat design. See ``toolchain.synthesise``."""

    @abstractmethod
    def constraints(self, pins: Pins) -> str:
        """Returns nextpnr's constraints for ``pins`` that are ``located``."""

    @abstractmethod
    def pack(self, layout: Path) -> bytes:
        """Returns the bitstream of nextpnr's ``layout``. It may write files beside that."""
