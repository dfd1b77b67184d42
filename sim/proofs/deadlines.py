"""The conditions that the proofs need of a line's deadlines."""

import numpy as np
from amaranth import Value

from ...line.plan import Plan
from ...line.track import Ints
from ...rtl.carousel.protection.interval import round_lap
from .conditions import Condition, first_of, same_rows
from .harness import Device, Harness
from .subject import Subject

_TABLE = "route_back"


class Deadlines:
    """The column `due` of a vehicle's route, as its memory holds it.

    The proofs show that the alarm comes ``bound`` ticks after a row's time, and lasts for ``reach``
    more.
    """

    def __init__(self, plan: Plan, vehicle: Subject) -> None:
        self._plan, timetable = plan, plan.timetable
        self.clearance_m = plan.driving.clearance_m
        self.lap_ticks = lap = timetable.lap_ticks
        self.bound = int((timetable.deadlines - timetable.arrives).max())
        self.reach = (lap - self.bound) // 2
        self._rows = np.array(vehicle.route[_TABLE].table.column("due"))
        #: When a vehicle on each mark is first late, once its ghost has been there.
        self._ticks = timetable.arrives + (self._rows + self.bound - timetable.arrives) % lap

    def read(self, h: Harness, vehicle: Device) -> Value:
        """Returns the deadline of the mark on which the interval's back was a clock ago."""
        due = vehicle.row(_TABLE).due
        h.assume("due", "The deadlines are any times of the lap.", due < self.lap_ticks)
        h.helper("back", vehicle[f"{_TABLE}.address"] == vehicle["interval.back"])
        return h.named("deadline_read", round_lap(due + self.bound, self.lap_ticks))

    def as_planned(self) -> Condition:
        planned = (self._plan.timetable.deadlines - self.bound) % self.lap_ticks
        text = "The table of deadlines gives the plan's, as times of the lap."
        return same_rows("deadlines-as-planned", text, self._rows, planned)

    def for_separation(self) -> list[Condition]:
        """Checks the table against the track and the timetable, without the plan's deadlines."""
        slots = range(self._plan.vehicles)
        starts = np.array([self._plan.timetable.start_ticks(slot) for slot in slots])
        return [self._ordered(), self._clear(starts), self._punctual(starts)]

    def _ordered(self) -> Condition:
        steps = np.diff(self._ticks, prepend=self._ticks[-1] - self.lap_ticks)
        two_steps = steps + np.roll(steps, 1)
        return Condition(
            "deadlines-in-order",
            "Each row is a time of the lap. No deadline is before that of the mark behind, nor "
            f"over {self.reach} ticks after that of the mark behind that, where lateness wraps.",
            first_of(self._rows >= self.lap_ticks, "mark {} holds {}", self._rows)
            or first_of(steps < 0, "mark {} is due {} ticks before the mark behind", -steps)
            or first_of(two_steps > self.reach, "mark {} is due {} ticks later", two_steps),
        )

    def _clear(self, starts: Ints) -> Condition:
        timetable, marks, line = self._plan.timetable, self._plan.marks, self._plan.line
        closest_ticks = int(((starts - np.roll(starts, -1)) % self.lap_ticks).min())
        laps, times = np.divmod(self._ticks - closest_ticks, self.lap_ticks)
        *places, lap = marks.pulses.tolist()
        ghosts = np.array([places[timetable.mark_at(time)] for time in times]) + laps * lap
        noses = np.array([places[-1] - lap, *places[:-1]])
        gaps_m = (noses - ghosts) * marks.pulse_m - line.vehicle.length_m
        return Condition(
            "tail-clear",
            f"At each mark's deadline the ghost behind is {self.clearance_m:.3g} m or more from "
            "the tail of a vehicle whose nose is one mark short of that mark.",
            first_of(gaps_m < self.clearance_m - 1e-6, "at mark {} it is {:.2f} m", gaps_m),
        )

    def _punctual(self, starts: Ints) -> Condition:
        due = self._ticks[[self._plan.start_mark(slot) for slot in range(len(starts))]]
        return Condition(
            "start-in-time",
            "No vehicle starts past the deadline of its first mark.",
            first_of(starts > due, "slot {} is {} ticks past it", starts - due),
        )
