"""What the line top reports in each frame, and what that means in metres and seconds."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from amaranth import Shape, signed
from amaranth.lib import data

from ...rtl.lib.orders import Cause
from ...rtl.systems.carousel import CarouselDesign
from .frames import MAX_OCTETS

#: Frames in each second of the line's own time.
SAMPLE_HZ = 10

VEHICLE = data.StructLayout(
    {
        # From the plant: the last mark under the nose, special ones included, and the cells since.
        "piece": 16,
        "offset": 16,
        "speed": signed(16),
        # From the controller.
        "ghost_mark": 16,
        "cause": 4,
        "doors_open": 1,
        "lamp": 1,
        "_spare": 2,
    }
)
_FLAGS = ("alarm", "door_blocked", "wire_cut", "fast", "stalled")
#: What comes before the vehicles.
HEADING = data.StructLayout({"line": 16, "sample": 24} | dict.fromkeys(_FLAGS, 1) | {"_spare": 3})
#: The largest fleet that a frame holds.
MAX_VEHICLES = (8 * MAX_OCTETS - HEADING.size) // VEHICLE.size


@dataclass(frozen=True)
class VehicleReading:
    """One vehicle at one instant. Both positions lie within the lap."""

    position_m: float
    speed_mps: float
    doors_open: bool
    ghost_m: float
    lamp: bool
    cause: Cause


@dataclass(frozen=True)
class LineState:
    """The line at one instant. The time is its own, since the board started."""

    time_s: float
    vehicles: list[VehicleReading]
    alarm: bool
    door_blocked: bool
    wire_cut: bool
    fast: bool
    stalled: bool
    #: Some nose is beyond the tail ahead.
    collision: bool


@dataclass(frozen=True)
class Telemetry:
    """The payload of one line's frames. Only that line's plan can turn it into positions."""

    design: CarouselDesign

    @property
    def vehicles(self) -> int:
        return self.design.plan.vehicles

    @cached_property
    def layout(self) -> data.StructLayout:
        vehicles = data.ArrayLayout(VEHICLE, self.vehicles)
        return data.StructLayout({**HEADING.members, "vehicles": vehicles})

    @property
    def octets(self) -> int:
        return self.layout.size // 8

    @property
    def speed_shift(self) -> int:
        """How many of the speed's low bits are left out."""
        return max(0, self.design.units.speed.width - Shape.cast(VEHICLE["speed"].shape).width)

    @cached_property
    def fingerprint(self) -> int:
        """Tells this line from others. It covers all that ``read`` relies on."""
        design, marks = self.design, self.design.plan.marks
        scales = f"{marks.origin_m:.4f} {design.units.speed_mps:.6e} {self.speed_shift}"
        facts = (design.line.length_m, marks.all_pulses.tolist(), scales, self.layout.size)
        return zlib.crc32(repr(facts).encode()) & 0xFFFF

    def read(self, payload: bytes) -> LineState | None:
        """Returns what a frame says, or ``None`` if it cannot be from this line."""
        if len(payload) != self.octets:
            return None
        report: Any = self.layout.from_bits(int.from_bytes(payload, "little"))
        if report.line != self.fingerprint:
            return None
        try:
            vehicles = [self._vehicle(report.vehicles[slot]) for slot in range(self.vehicles)]
        except (IndexError, ValueError):
            return None
        flags = {name: bool(report[name]) for name in _FLAGS}
        line, noses_m = self.design.line, sorted(vehicle.position_m for vehicle in vehicles)
        spacing_m = np.diff([*noses_m, noses_m[0] + line.length_m]).min()
        collision = bool(spacing_m < line.vehicle.length_m)
        return LineState(report.sample / SAMPLE_HZ, vehicles, collision=collision, **flags)

    def _vehicle(self, report: Any) -> VehicleReading:
        marks, length_m = self.design.plan.marks, self.design.line.length_m
        cell = int(marks.all_pulses[report.piece]) + report.offset
        return VehicleReading(
            position_m=(marks.origin_m + (cell + 0.5) * marks.pulse_m) % length_m,
            speed_mps=(report.speed << self.speed_shift) * self.design.units.speed_mps,
            doors_open=bool(report.doors_open),
            ghost_m=float(marks.edges_m[report.ghost_mark]) % length_m,
            lamp=bool(report.lamp),
            cause=Cause(report.cause),
        )
