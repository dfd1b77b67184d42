"""A line as its file describes it. Each number's field carries the range that is accepted."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from typing import Any

MAX_LENGTH_M = 500_000
MAX_VEHICLES = 250
MAX_NAME_LENGTH = 200
#: Doors stay open for at least this long, whatever the file says, so that every stop can be seen.
_MIN_OPEN_S = 0.2


def _number(low: float, high: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _tables(most: int) -> Any:
    return field(default=(), metadata={"most": most})


def _origin(**default: Any) -> Any:
    """Returns a field that records where a value was written. It is not a key of the file."""
    return field(**default, compare=False, repr=False, metadata={"key": False})


def keys_of(kind: Any) -> dict[str, Field]:
    """Returns the fields of one of these classes that are keys of the file."""
    return {each.name: each for each in fields(kind) if each.metadata.get("key", True)}


@dataclass(frozen=True, kw_only=True)
class Service:
    """How the line is run. Exactly one of ``vehicles`` and ``headway_s`` is given."""

    vehicles: int | None = _number(1, MAX_VEHICLES, None)
    headway_s: float | None = _number(1, 86_400, None)
    cruise_kmh: float = _number(10, 200)
    tick_s: float = _number(0.25, 1, 0.5)


@dataclass(frozen=True, kw_only=True)
class RollingStock:
    """The `[vehicle]` table. Rates hold on level track, and braking is the guaranteed rate."""

    length_m: float = _number(1, 500)
    max_speed_kmh: float = _number(10, 250)
    acceleration_mps2: float = _number(0.3, 2.5)
    braking_mps2: float = _number(0.4, 3)
    response_s: float = _number(0, 1, 0.2)
    jerk_mps3: float = _number(0.5, 20, 2.0)
    cars: int | None = _number(1, 32, None)
    #: What the emergency brake guarantees at full load, on the worst rail allowed.
    emergency_mps2: float | None = _number(0.4, 4, None)
    #: From `permit` falling until traction is off and that rate is reached.
    emergency_response_s: float | None = _number(0, 2, None)


@dataclass(frozen=True, kw_only=True)
class Station:
    """Where the nose stops, and the least time that a punctual vehicle's doors stay open."""

    name: str
    position_m: float = _number(0, MAX_LENGTH_M)
    dwell_s: float = _number(0, 3600)
    #: The minimum stop, which a late vehicle makes in place of the dwell. The patent calls it t′.
    min_stop_s: float | None = _number(0, 3600, None)
    #: Its place in the file, from 1, which sorting into running order would lose.
    entry: int | None = _origin(default=None)

    @property
    def late_dwell_s(self) -> float:
        """The minimum stop: half the dwell, unless the file gives it."""
        return self.dwell_s / 2 if self.min_stop_s is None else self.min_stop_s

    @property
    def shortest_open_s(self) -> float:
        """The setting of a door timer: the minimum stop, but long enough for the doors to open."""
        return max(self.late_dwell_s, _MIN_OPEN_S)

    @property
    def punctual_dwell_s(self) -> float:
        """The dwell, or the minimum stop if that is longer, which the patent allows."""
        return max(self.dwell_s, self.late_dwell_s)


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """A piece of track. On its own, a works zone."""

    from_m: float = _number(0, MAX_LENGTH_M)
    to_m: float = _number(0, MAX_LENGTH_M)


@dataclass(frozen=True, kw_only=True)
class Limit(Stretch):
    """A posted limit, which holds while any part of the vehicle is inside."""

    speed_kmh: float = _number(5, 500)


@dataclass(frozen=True, kw_only=True)
class Gradient(Stretch):
    """A slope. Positive is uphill."""

    permille: float = _number(-150, 150)


@dataclass(frozen=True, kw_only=True)
class Line:
    """A closed loop, with its stations in running order."""

    name: str
    length_m: float = _number(100, MAX_LENGTH_M)
    #: The carousel's wire from the post to the furthest point. By default, half the loop.
    wire_m: float | None = _number(0, MAX_LENGTH_M, None)
    service: Service
    vehicle: RollingStock
    stations: tuple[Station, ...] = _tables(1000)
    limits: tuple[Limit, ...] = _tables(10_000)
    works: tuple[Stretch, ...] = _tables(1000)
    gradients: tuple[Gradient, ...] = _tables(20_000)
    #: What error messages call the line: its file, if it has one.
    source: str = _origin(default="line")
    #: The line of the file on which each key stands, such as ``stations[2].name``.
    key_lines: Mapping[str, int] = _origin(default_factory=dict)

    def alone(self) -> "Line":
        """Returns the line with a fleet of one."""
        return replace(self, service=replace(self.service, vehicles=1, headway_s=None))
