"""The units in which one line's vehicles count."""

import math
from dataclasses import dataclass

import numpy as np
from amaranth import Shape, signed, unsigned
from numpy.typing import ArrayLike

from ...line.carousel.driving import TACHOMETER_BEATS
from ...line.plan import Plan
from ...line.track import Ints, steepest_climb_mps2
from ..lib.orders import COAST, FULL_EFFORT, effort_step_mps2
from ..lib.tables import counting, shape_of
from .timing import Timing

#: The braking curve goes this far past the top speed, so that it never holds a vehicle under it.
_HEADROOM_MPS = 2.6
#: The smallest wheel that a guarded vehicle can learn, over the nominal one.
SMALLEST_WHEEL = 0.75
#: What counts as 1 in a share of the braking rate, as a shift.
ONE_BITS = 5
ONE = 1 << ONE_BITS
#: A vehicle that is this many steps behind its furthest point has lost its place. A wheel pulse
#: has four steps: the edges of its two channels.
MOST_BEHIND = 255
#: However slow its drive, a vehicle may sag back by no more than this in starting.
_MOST_SAG_M = 0.05


@dataclass(frozen=True)
class Scale:
    """Distance is in wheel pulses, speed in pulses per tachometer window, force in `effort`."""

    plan: Plan
    timing: Timing

    @property
    def speed_mps(self) -> float:
        window_s = TACHOMETER_BEATS * self.timing.beat_clocks / self.timing.clock_hz
        return self.plan.marks.pulse_m / window_s

    @property
    def effort_mps2(self) -> float:
        return effort_step_mps2(self.plan.line)

    @property
    def top_mps(self) -> float:
        """The highest speed in any table.

        The driver's curve ends at this speed's braking distance. That must be at least the room
        in which the regulator holds the top speed, which is long beside a strong brake's.
        """
        driving, max_mps = self.plan.driving, self.plan.line.vehicle.max_speed_kmh / 3.6
        room_m = driving.room_m(driving.kept_mps(max_mps)[1], 0) * driving.guarded
        speeds_mps = max_mps + _HEADROOM_MPS + np.arange(0, 30, 0.1)
        return float(speeds_mps[np.argmax(driving.braking_distance_m(speeds_mps) >= room_m)])

    @property
    def beat_pulses(self) -> int:
        """The most pulses that the tachometer counts in a beat: those of the smallest wheel."""
        return math.ceil(self.top_speed / TACHOMETER_BEATS / SMALLEST_WHEEL)

    @property
    def counts(self) -> Shape:
        """Holds the tachometer's reading, before the wheel's size is allowed for."""
        return counting(TACHOMETER_BEATS * self.beat_pulses + 2)

    @property
    def top_speed(self) -> int:
        return TACHOMETER_BEATS * math.ceil(self.top_mps / self.speed_mps / TACHOMETER_BEATS)

    @property
    def speed(self) -> Shape:
        return counting(self.top_speed + 2)

    @property
    def segment(self) -> Shape:
        """Holds two segments, and so any reading of one."""
        return counting(2 * int(self.plan.marks.segments.max()) + 64)

    @property
    def shortfall(self) -> Shape:
        """Holds the difference between a segment and its reading."""
        return signed(self.segment.width + 1)

    @property
    def size_bits(self) -> int:
        """The bits of fraction in the wheel's size: enough for a pulse in the longest segment."""
        return max(9, self.segment.width)

    @property
    def size(self) -> Shape:
        return unsigned(self.size_bits + 1)

    @property
    def room(self) -> Shape:
        """Holds the longest braking distance, and the segments that easing keeps back."""
        driving = self.plan.driving
        longest_m = driving.braking_distance_m(self.top_speed * self.speed_mps)[0]
        longest_m *= driving.braking_mps2 / driving.least_braking_mps2
        return counting(int(longest_m / self.plan.marks.pulse_m) + (2 << self.segment.width))

    @property
    def distance(self) -> Shape:
        """Holds twice as much, since a weak brake has only a share of the distance for its room."""
        return unsigned(self.room.width + 1)

    @property
    def has_descents(self) -> bool:
        return bool(self.plan.marks.falls_m[-1] > self.plan.marks.pulse_m)

    @property
    def falls(self) -> Ints:
        """The marks' ``falls_m``. Only their differences count, so they wrap like a distance."""
        marks = self.plan.marks
        return np.round(marks.falls_m / marks.pulse_m).astype(np.int64) % (1 << self.distance.width)

    @property
    def alarm_bound(self) -> int:
        """The most ticks that any mark's deadline lies after the ghost's arrival there."""
        return int((self.plan.timetable.deadlines - self.plan.timetable.arrives).max())

    @property
    def bias(self) -> Shape:
        """Holds the effort that cancels slope and resistance, anywhere on the line."""
        return shape_of(self.efforts(self.plan.ceilings.bias_mps2))

    @property
    def motor_effort(self) -> int:
        """The rated motor's force, as far as `effort` can ask for it."""
        return min(FULL_EFFORT - COAST, int(self.efforts(self.plan.line.vehicle.acceleration_mps2)))

    @property
    def holding_quarters(self) -> int:
        """The quarters of a step of `effort` that one count of speed under a limit is worth."""
        return max(1, round(4 * self.speed_mps / self.plan.driving.holding_s / self.effort_mps2))

    @property
    def rolled_cm(self) -> int:
        """The roll-back that shows a lack of traction: a wheel pulse more than a healthy start.

        A drive with one force ramps from holding the slope by the brake to holding it by the
        motor. With a pull p and a jerk j, it has lost (1 + 2√2/3)·p³/j² when it turns round.
        """
        line = self.plan.line
        sag_m = (1 + 2 * 2**0.5 / 3) * steepest_climb_mps2(line) ** 3 / line.vehicle.jerk_mps3**2
        return round(100 * (min(sag_m, _MOST_SAG_M) + self.plan.marks.pulse_m))

    def speeds(self, speed_mps: ArrayLike) -> Ints:
        """Rounds down, since these are limits."""
        return np.floor(np.asarray(speed_mps) / self.speed_mps + 1e-6).astype(np.int64)

    def efforts(self, acceleration_mps2: ArrayLike) -> Ints:
        return np.round(np.asarray(acceleration_mps2) / self.effort_mps2).astype(np.int64)
