"""What a simulation needs to know of a line's hardware, whichever system it uses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

from amaranth.lib import wiring

from ...line.errors import InputError
from ...line.model import Line, Service
from ...line.track import Floats
from ..lib.verilog import to_verilog
from ..plant.units import Units

TOP = "ghostrail_fleet"


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user may ask of a system. It refuses what it lacks."""

    profile: str = "guarded"
    engine: str = "native"
    three_way: bool = False
    brake_gain: float = 1.0
    #: `wheel_b` is wired.
    quadrature: bool = True
    #: By default, the slowest that works.
    clock_hz: int | None = None
    #: The controllers can suffer faults of their stored bits, which slows every run.
    upsets: bool = False
    channels: int = 1


@dataclass(frozen=True)
class Equipment:
    """What a system is built from. Each unit has its settings tied, as once it is installed."""

    vehicle: wiring.Component
    #: Each kind of powered unit along the track, and how many there are.
    cabinets: dict[str, tuple[wiring.Component, int]]
    #: What lies on the track beside the rails, counted by kind.
    laid: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """A fleet whose top has the ports `faults` and `probes` of ``plant.probes``."""

    #: The kinds of fault that the system can suffer, unless it is all of them.
    fault_kinds: ClassVar[tuple[str, ...] | None] = None

    #: The drive obeys `motor` and `brake_release` alone, and not `effort`.
    three_way: bool = False
    #: How much stronger than rated the brake is.
    brake_gain: float = 1.0
    #: The physics is left out, and a further port `played` feeds a ``PulsePlayer`` per vehicle.
    outside_physics: bool = False

    def __post_init__(self) -> None:
        if not 0.5 <= self.brake_gain <= 2:
            raise InputError(f"--brake-gain: it must be from 0.5 to 2, not {self.brake_gain:g}")

    @abstractmethod
    def modules(self) -> dict[str, wiring.Component]:
        """Returns the modules by name: the vehicle's, others that repeat, and lastly ``TOP``."""

    @property
    @abstractmethod
    def units(self) -> Units:
        """The plant's units, which include the line and the clock."""

    @property
    @abstractmethod
    def starts_m(self) -> Floats:
        """Where each vehicle's nose starts."""

    @property
    @abstractmethod
    def headway_s(self) -> float:
        """The headway that the fleet is meant to keep."""

    @property
    @abstractmethod
    def fullest_service(self) -> Service:
        """The line's service, with the largest fleet that the system carries."""

    @abstractmethod
    def equipment(self, clock_hz: int) -> Equipment:
        """Returns the real hardware, for a given clock."""

    @property
    def ghost_marks_m(self) -> Floats | None:
        """The place of each mark that a ghost can be on, if the system has ghosts."""
        return None

    @property
    def carrier_clocks(self) -> int:
        """The period of the wire's carrier, if the system has one."""
        raise NotImplementedError

    @property
    def stored_bits(self) -> dict[str, list[str]]:
        """The flip-flops that a fault can strike in a `vehicle` and in the `post`."""
        return {"vehicle": [], "post": []}

    @property
    def lap_ticks(self) -> int:
        """The ghosts' lap, or 0 if the system has none, and so no depot and no operator."""
        return 0

    @property
    def line(self) -> Line:
        return self.units.line

    @property
    def clock_hz(self) -> int:
        return self.units.clock_hz

    @property
    def vehicles(self) -> int:
        return len(self.starts_m)

    @property
    def lap_s(self) -> float:
        return self.headway_s * self.vehicles

    @property
    def identity(self) -> tuple[object, ...]:
        """A key for the build cache. With the same code, different designs have different keys."""
        options = (getattr(self, field.name) for field in fields(Design))
        return (type(self).__name__, self.line, *options)

    def verilog(self) -> str:
        return "".join(to_verilog(part, name) for name, part in self.modules().items())
