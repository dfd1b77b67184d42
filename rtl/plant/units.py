"""The fixed-point units of the plant, and the strobes that pace it."""

import math
from dataclasses import dataclass
from functools import cached_property

from amaranth import Module, Shape
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from ...line.conditions import MAX_DEAD_TIME_S, MAX_SENSOR_S
from ...line.model import Line
from ..lib.orders import effort_step_mps2
from ..lib.strobes import at_rate

#: Slope and drag are resolved this many times finer than `effort`, as a shift.
FINE_BITS = 2
#: The low bits of the speed that gather acceleration, but are too small to move the vehicle.
GATHER_BITS = 6
#: The dead time is a queue of this many samples: enough to time short three-way orders well.
DELAY_SAMPLES = 128
#: The speed is updated at between this rate and twice it.
_PHYSICS_HZ = 50
#: The strobes of the physics. `accelerate` updates the speed, `slew` moves motor and brake by a
#: step of `effort`, `sample` advances the dead time, and `tenth` times the doors.
PACE = data.StructLayout({"accelerate": 1, "slew": 1, "sample": 1, "tenth": 1})
#: The longest delay that one stage of the mark sensor can have, in clocks.
STAGE_CLOCKS = 31
#: Each stage of that delay is a shift register, so their number cannot follow a fast clock.
_MOST_STAGES = 16


@dataclass(frozen=True, kw_only=True)
class Units:
    """Position is in cells, each one wheel pulse long. Speed is added to it at every clock.

    Acceleration is added to the speed at a rate chosen so that neither needs a multiplier.
    """

    line: Line
    cell_m: float
    clock_hz: int

    @property
    def effort_mps2(self) -> float:
        return effort_step_mps2(self.line)

    @property
    def acceleration_mps2(self) -> float:
        return self.effort_mps2 / (1 << FINE_BITS)

    @property
    def speed_bits(self) -> int:
        """A speed of ``2 ** speed_bits`` would be a cell in every clock."""
        cell_per_clock_mps = self.cell_m * self.clock_hz
        return math.ceil(math.log2(_PHYSICS_HZ * cell_per_clock_mps / self.acceleration_mps2))

    @cached_property
    def speed_mps(self) -> float:
        return self.cell_m * self.clock_hz / (1 << self.speed_bits)

    @property
    def speed(self) -> Shape:
        top = round(1.1 * self.line.vehicle.max_speed_kmh / 3.6 / self.speed_mps)
        return Shape.cast(range(-top, top))

    @property
    def fraction_bits(self) -> int:
        return self.speed_bits - GATHER_BITS

    @property
    def physics_hz(self) -> float:
        return self.acceleration_mps2 / self.speed_mps

    @property
    def sample_s(self) -> float:
        """The queue's step. It is long enough for the longest dead time to fit, and a clock."""
        longest_s = self.line.vehicle.response_s + MAX_DEAD_TIME_S
        return max(longest_s / (DELAY_SAMPLES - 2), 1 / self.clock_hz)

    @property
    def delay_samples(self) -> int:
        """The rated dead time. An order waits half a sample to enter the queue."""
        return max(1, round(self.line.vehicle.response_s / self.sample_s + 0.5))

    @property
    def sensor_clocks(self) -> int:
        """The step in which the mark sensor can be late. Above 50 kHz it cannot be as late."""
        return min(math.ceil(MAX_SENSOR_S * self.clock_hz / STAGE_CLOCKS), _MOST_STAGES)


class Pace(wiring.Component):
    """Gives the strobes of the physics. One serves every vehicle of a line."""

    strobes: data.View

    def __init__(self, units: Units) -> None:
        self._units = units
        super().__init__({"strobes": Out(PACE)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        units, vehicle = self._units, self._units.line.vehicle
        for strobe, rate_hz in (
            (self.strobes.accelerate, units.physics_hz),
            (self.strobes.slew, vehicle.jerk_mps3 / units.effort_mps2),
            (self.strobes.sample, 1 / units.sample_s),
            (self.strobes.tenth, 10),
        ):
            m.d.comb += strobe.eq(at_rate(m, rate_hz, units.clock_hz))
        return m
