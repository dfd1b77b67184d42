"""The second plant: floating point, written from the physics, sharing no logic with the RTL's."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..line.model import Line
from ..line.plan import Plan
from ..line.track import DRAG_PER_S, GRAVITY_MPS2, ROLLING_MPS2, Floats
from ..rtl.lib.orders import COAST
from .samples import Flags, Samples


class FloatPlant:
    """Vehicles on a line. Set the orders and the faults, which are arrays, and call ``step``.

    A mark is seen while the nose is within a wheel pulse past it.
    """

    def __init__(
        self,
        line: Line,
        *,
        marks_m: ArrayLike,
        starts_m: ArrayLike,
        pulse_m: float,
        clock_hz: float,
        brake_gain: float = 1.0,
    ) -> None:
        self.line, self.pulse_m, self.clock_hz = line, pulse_m, clock_hz
        self._brake_gain = brake_gain
        marks = np.sort(np.asarray(marks_m, dtype=float) % line.length_m)
        self._marks_m = np.insert(marks, 0, marks[-1] - line.length_m)
        # Each gradient also stands a lap back, for a tail that is still there.
        slopes = [
            (slope.from_m - lap_m, slope.to_m - lap_m, slope.permille / 1000)
            for slope in line.gradients
            for lap_m in (0, line.length_m)
        ]
        self._slopes = np.array(slopes, dtype=float).reshape(-1, 3).T

        self.time_s = 0.0
        self.position_m = np.array(starts_m, dtype=float)
        count = len(self.position_m)
        self.speed_mps, self.doors_open = np.zeros(count), np.zeros(count, dtype=bool)
        #: The orders.
        self.effort, self.open_doors = np.zeros(count), np.zeros(count, dtype=bool)
        #: The faults. ``slide`` is the share of the motion that the wheel misses.
        self.stall, self.door_blocked = np.zeros((2, count), dtype=bool)
        self.slide = np.zeros(count)

        self._turned_m, self._motor_mps2 = np.zeros((2, count))
        self._brake_mps2 = np.full(count, brake_gain * line.vehicle.braking_mps2)
        self._orders: deque[tuple[float, Floats]] = deque([(-np.inf, np.zeros(count))])

    @classmethod
    def of_plan(
        cls, plan: Plan, clock_hz: float, slots: Sequence[int] = (), brake_gain: float = 1.0
    ) -> "FloatPlant":
        """Returns the plant of a plan, with the vehicles of ``slots``, or all."""
        marks = plan.marks
        return cls(
            plan.line,
            marks_m=marks.origin_m + marks.all_pulses * marks.pulse_m,
            starts_m=[plan.start_m(slot) for slot in slots or range(plan.vehicles)],
            pulse_m=marks.pulse_m,
            clock_hz=clock_hz,
            brake_gain=brake_gain,
        )

    def _gravity_mps2(self) -> Floats:
        """Gravity's pull along the track, on a mass spread evenly from nose to tail."""
        from_m, to_m, rise = self._slopes
        body_m = self.line.vehicle.length_m
        nose_m = self.position_m[:, None] % self.line.length_m
        covered_m = np.clip(nose_m, from_m, to_m) - np.clip(nose_m - body_m, from_m, to_m)
        return -GRAVITY_MPS2 * (covered_m @ rise) / body_m

    def _actuate(self, step_s: float) -> None:
        vehicle = self.line.vehicle
        self._orders.append((self.time_s, np.where(self.stall, 0, self.effort)))
        while (
            len(self._orders) > 1
            and self._orders[1][0] <= self.time_s + step_s - vehicle.response_s
        ):
            self._orders.popleft()
        asked_mps2 = (self._orders[0][1] / COAST - 1) * vehicle.braking_mps2
        most = vehicle.jerk_mps3 * step_s
        for force, wanted in (
            (self._motor_mps2, np.minimum(asked_mps2, vehicle.acceleration_mps2)),
            (self._brake_mps2, -asked_mps2 * self._brake_gain),
        ):
            force += np.minimum(np.maximum(np.maximum(wanted, 0) - force, -most), most)

    def step(self, clocks: int) -> tuple[Flags, Flags]:
        """Moves on, by no more than some 20 ms. Returns each vehicle's mark and wheel per clock."""
        step_s, before_mps = clocks / self.clock_hz, self.speed_mps
        self._actuate(step_s)
        pulling = before_mps < self.line.vehicle.max_speed_kmh / 3.6 - 0.1
        push_mps2 = self._motor_mps2 * pulling + self._gravity_mps2()
        friction_mps2 = self._brake_mps2 + ROLLING_MPS2 + DRAG_PER_S * np.abs(before_mps)
        # Friction opposes the motion, or at rest the push. It stops a vehicle but never turns it.
        heading = np.sign(np.where(before_mps == 0, push_mps2, before_mps))
        free_mps = before_mps + (push_mps2 - heading * friction_mps2) * step_s
        self.speed_mps = np.where(free_mps * heading > 0, free_mps, 0.0)

        moved_m = np.outer(
            (before_mps + self.speed_mps) / 2, np.arange(1, clocks + 1) / self.clock_hz
        )
        nose_m = self.position_m[:, None] + moved_m
        turned_m = self._turned_m[:, None] + moved_m * (1 - self.slide[:, None])
        self.position_m, self._turned_m = nose_m[:, -1], turned_m[:, -1]
        self.doors_open = self.open_doors | (self.doors_open & self.door_blocked)
        self.time_s += step_s

        within_m = nose_m % self.line.length_m
        past_m = within_m - self._marks_m[np.searchsorted(self._marks_m, within_m, "right") - 1]
        return past_m < self.pulse_m, turned_m / self.pulse_m % 1 >= 0.5

    def sample(self) -> Samples:
        """Returns the present state, for a ``Monitor``."""
        return Samples.of_plant(self.time_s, self.position_m, self.speed_mps, self.doors_open)
