"""The second plant: floating point, written from the physics, sharing no logic with the RTL's."""

from collections import deque
from collections.abc import Sequence
from dataclasses import astuple, fields
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..line.carousel.emergency import EmergencyBrake
from ..line.conditions import (
    BASE_SPEED_MPS,
    DRAG_PER_M,
    MAX_DEAD_TIME_S,
    PROTECTED_SLIP,
    SLIPPING_GRIP,
    STARTING_MPS,
)
from ..line.model import Line
from ..line.plan import Plan
from ..line.track import DRAG_PER_S, GRAVITY_MPS2, ROLLING_MPS2, Flags, Floats
from ..rtl.lib.orders import COAST
from ..rtl.plant.probes import DEFECT
from ..rtl.plant.sensors import PLATE_CELLS, scatter
from .faults.deviations import Deviations
from .monitor.samples import Samples


class FloatPlant:
    """Vehicles on a line. Set the orders and the faults, which are arrays, and call ``step``.

    A mark is seen while the nose is within its width past it, in wheel pulses. They are ideal until
    ``deviate`` says otherwise. An ``emergency`` brake cuts the motor and gives its guaranteed
    rate once ``permit`` has been low for its response time.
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
        widths: ArrayLike = 1,
        emergency: EmergencyBrake | None = None,
    ) -> None:
        self.line, self.pulse_m, self.clock_hz = line, pulse_m, clock_hz
        self._brake_gain, self._emergency = brake_gain, emergency
        self._planned_m = np.asarray(marks_m, dtype=float)
        self._planned_widths_m = np.broadcast_to(widths, len(self._planned_m)) * pulse_m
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
        self.permit = np.ones(count, dtype=bool)
        #: The faults. ``slide`` is the share of the motion that the wheel misses.
        self.stall, self.door_blocked, self.traction_lost = np.zeros((3, count), dtype=bool)
        self.slide = np.zeros(count)
        #: How long passengers will hold the doors when they are next told to close.
        self.door_hold_s = np.zeros(count)
        #: The wheel's second channel, through the last step.
        self.wheel_b: Flags = np.zeros((count, 0), dtype=bool)
        self.deviate([Deviations()] * count)

        self._turned_m, self._motor_mps2, self._closing_s, self._forbidden_s = np.zeros((4, count))
        self._spins, self._slides = np.zeros((2, count), dtype=bool)
        self._starts = 37 * np.arange(count) + 1
        #: What the mark sensor has been over, as far back as it can be late.
        self._sensed: Flags = np.zeros((count, round(clock_hz / 50) + 4), dtype=bool)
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
            widths=marks.all_widths,
            emergency=plan.driving.emergency,
        )

    def deviate(self, fleet: Sequence[Deviations]) -> None:
        """Gives each vehicle its own values. The marks lie as the first one has them."""
        columns = map(np.array, zip(*map(astuple, fleet), strict=True))
        names = (field.name for field in fields(Deviations))
        self._own = SimpleNamespace(**dict(zip(names, columns, strict=True)))
        planned_m, length_m = self._planned_m, self.line.length_m
        apart = np.diff(planned_m, append=planned_m[0] + length_m) / self.pulse_m
        loose = np.abs(np.minimum(apart, np.roll(apart, 1))) > PLATE_CELLS + 0.5
        shares = scatter(np.arange(len(planned_m)), fleet[0].seed).astype(np.int8) / 128
        marks_m, widths_m = planned_m + loose * shares * fleet[0].marks_m, self._planned_widths_m
        for word in filter(None, (fleet[0].defect_1, fleet[0].defect_2)):
            defect: Any = DEFECT.from_bits(word)
            if defect.offset:
                false_m = planned_m[defect.mark - 1] + defect.offset * self.pulse_m
                marks_m, widths_m = np.append(marks_m, false_m), np.append(widths_m, self.pulse_m)
            else:
                widths_m = widths_m * (np.arange(len(widths_m)) != defect.mark - 1)
        marks_m %= length_m
        order = np.argsort(marks_m)
        self._marks_m = np.insert(marks_m[order], 0, marks_m[order[-1]] - length_m)
        self._widths_m = widths_m[np.insert(order, 0, order[-1])]

    def _gravity_mps2(self) -> Floats:
        """Gravity's pull along the track, on a mass spread evenly from nose to tail."""
        from_m, to_m, rise = self._slopes
        body_m = self.line.vehicle.length_m
        nose_m = self.position_m[:, None] % self.line.length_m
        covered_m = np.clip(nose_m, from_m, to_m) - np.clip(nose_m - body_m, from_m, to_m)
        return -GRAVITY_MPS2 * (covered_m @ rise) / body_m

    def _obeyed(self, step_s: float) -> Floats:
        """Returns the effort that each drive acts on: that of its own dead time ago."""
        own = self._own
        stuck = (np.asarray(self.effort).astype(int) | own.effort_high) & ~own.effort_low
        received = np.where(own.effort_high | own.effort_low, stuck, self.effort)
        self._orders.append((self.time_s, np.where(self.stall, 0.0, received)))
        rated_s = self.time_s + step_s - self.line.vehicle.response_s
        while len(self._orders) > 1 and self._orders[1][0] <= rated_s - MAX_DEAD_TIME_S:
            self._orders.popleft()
        times_s = [time_s for time_s, _ in self._orders]
        rows = np.searchsorted(times_s, rated_s - self._own.dead_time_s, "right") - 1
        return np.array([self._orders[max(row, 0)][1][at] for at, row in enumerate(rows)])

    def _actuate(self, step_s: float) -> None:
        vehicle, own = self.line.vehicle, self._own
        asked_mps2 = (self._obeyed(step_s) / COAST - 1) * vehicle.braking_mps2
        overspeed = np.maximum(own.real_curves * np.abs(self.speed_mps) / BASE_SPEED_MPS, 1)
        motor_mps2 = vehicle.acceleration_mps2 / overspeed * ~self.traction_lost
        motor_mps2 = np.where(own.motor_on, motor_mps2, np.minimum(asked_mps2, motor_mps2))
        brake_mps2 = np.minimum(-asked_mps2, own.brake_cap * vehicle.braking_mps2)
        most = vehicle.jerk_mps3 * step_s
        for force, other, wanted in (
            (self._motor_mps2, self._brake_mps2, motor_mps2 * own.motor),
            (self._brake_mps2, self._motor_mps2, brake_mps2 * self._brake_gain * own.brake),
        ):
            may_rise = ~(own.one_force & (other > 0))
            force += np.minimum(np.maximum(np.maximum(wanted, 0) - force, -most), most * may_rise)

    def _forces(self, step_s: float) -> tuple[Floats, Floats]:
        """Returns what the rail carries of the motor's force, and of the stronger brake's."""
        own, brake_mps2 = self._own, self._brake_mps2
        if self._emergency:
            forbidden = ~self.permit & ~own.unwired
            self._forbidden_s = (self._forbidden_s + step_s) * forbidden
            applied = self._forbidden_s > self._emergency.response_s
            self._motor_mps2[applied] = 0
            brake_mps2 = np.maximum(brake_mps2, applied * self._emergency.rate_mps2)
        grip_mps2 = own.adhesion * GRAVITY_MPS2
        self._spins, self._slides = self._motor_mps2 > grip_mps2, brake_mps2 > grip_mps2
        slipping_mps2 = grip_mps2 * np.where(own.wheels_lock, SLIPPING_GRIP, 1)
        return (
            np.where(self._spins, slipping_mps2, self._motor_mps2),
            np.where(self._slides, slipping_mps2, brake_mps2),
        )

    def _move(self, step_s: float) -> None:
        speed_mps, (motor_mps2, brake_mps2) = self.speed_mps, self._forces(step_s)
        pulling = speed_mps < self.line.vehicle.max_speed_kmh / 3.6 - 0.1
        push_mps2 = motor_mps2 * pulling + self._gravity_mps2()
        drag_per_s = np.where(self._own.real_curves, DRAG_PER_M * np.abs(speed_mps), DRAG_PER_S)
        friction_mps2 = brake_mps2 + ROLLING_MPS2 + drag_per_s * np.abs(speed_mps)
        # Friction opposes the motion, or at rest the push. It stops a vehicle but never turns it.
        heading = np.sign(np.where(speed_mps == 0, push_mps2, speed_mps))
        free_mps = speed_mps + (push_mps2 - heading * friction_mps2) * step_s
        self.speed_mps = np.where(free_mps * heading > 0, free_mps, 0.0)

    def _work_doors(self, step_s: float) -> None:
        closing_s = self._closing_s - step_s * ~self.door_blocked
        self._closing_s = np.where(self.open_doors, self._own.doors_s + self.door_hold_s, closing_s)
        closes = self.doors_open & ~self.open_doors & ~self.door_blocked & (self._closing_s <= 0)
        self.doors_open = self.open_doors | (self.doors_open & ~closes)
        self._starts += closes

    def _turn_wheel(self, moved_m: Floats) -> Flags:
        own = self._own
        starting = own.starting_spin * scatter(self._starts, own.seed) / 256
        spin = own.wheel * own.spin + starting * (self.speed_mps < STARTING_MPS)
        slip = np.where(own.wheels_lock, 1, PROTECTED_SLIP)
        ratio = own.wheel + spin * (self._motor_mps2 > 0) + slip * self._spins
        ratio = np.where(self._slides, (own.wheel - slip) * ~own.wheels_lock, ratio)
        ratio = ratio * (1 - self.slide)
        turned_m = self._turned_m[:, None] + moved_m * ratio[:, None]
        self._turned_m = turned_m[:, -1]
        self.wheel_b = (turned_m / self.pulse_m - 0.25) % 1 >= 0.5
        return turned_m / self.pulse_m % 1 >= 0.5

    def _sense_marks(self, nose_m: Floats) -> Flags:
        within_m, clocks = nose_m % self.line.length_m, nose_m.shape[1]
        last = np.searchsorted(self._marks_m, within_m, "right") - 1
        over = within_m - self._marks_m[last] < self._widths_m[last]
        if self.time_s * self.clock_hz < clocks + 1:  # The sensor was on before the run.
            self._sensed[:] = over[:, :1]
        history = np.hstack([self._sensed, over])
        self._sensed = history[:, clocks:]
        late = np.round(self._own.sensor_s * self.clock_hz).astype(int)
        # Four clocks more, for the edges that are still bouncing.
        level = np.take_along_axis(history, np.arange(-clocks - 4, 0) - late[:, None], axis=1)
        edges = np.diff(level)
        return level[:, 4:] ^ (self._own.bounce[:, None] & (edges[:, :-3] | edges[:, 2:-1]))

    def step(self, clocks: int) -> tuple[Flags, Flags]:
        """Moves on, by no more than some 20 ms. Returns each vehicle's mark and wheel per clock."""
        step_s, before_mps = clocks / self.clock_hz, self.speed_mps
        self._actuate(step_s)
        self._move(step_s)
        self._work_doors(step_s)
        moved_m = np.outer(
            (before_mps + self.speed_mps) / 2, np.arange(1, clocks + 1) / self.clock_hz
        )
        nose_m = self.position_m[:, None] + moved_m
        self.position_m = nose_m[:, -1]
        self.time_s += step_s
        return self._sense_marks(nose_m), self._turn_wheel(moved_m)

    def sample(self) -> Samples:
        """Returns the present state, for a ``Monitor``."""
        return Samples.of_plant(self.time_s, self.position_m, self.speed_mps, self.doors_open)
