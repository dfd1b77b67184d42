# amaranth: UnusedElaboratable=no
"""What the proof of separation asks of a line's table of deadlines, checked row by row."""

from functools import cached_property
from typing import Any

import numpy as np
from amaranth.sim import Simulator

from ...line.carousel.driving import CLEARANCE_M
from ...line.plan import Plan
from ...line.track import Ints
from ...rtl.carousel.guards.separation import TailClearance
from .harness import Condition


def _first_of(wrong: Any, cause: str, *columns: Any) -> str | None:
    """Returns ``cause`` with the first ``wrong`` row's number and values, if there is one."""
    rows = np.flatnonzero(wrong)
    return cause.format(rows[0], *(column[rows[0]] for column in columns)) if len(rows) else None


class Deadlines:
    """The table in a vehicle's ``TailClearance``, held against the track and the timetable.

    The alarm comes ``bound`` ticks after a row's time, and lasts for ``reach`` more.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._block = plan, TailClearance(plan.timetable)
        self.lap_ticks, self.bound = plan.timetable.lap_ticks, self._block.alarm_bound
        self.reach = (self.lap_ticks - self.bound) // 2

    @cached_property
    def _rows(self) -> Ints:
        """What the RTL gives for each mark. The planner's own deadlines are not consulted."""
        block, rows = self._block, []

        async def read(context: Any) -> None:
            for mark in range(len(self._plan.marks)):
                context.set(block.back, mark)
                await context.tick()
                rows.append(context.get(block.due))

        simulator: Any = Simulator(block)
        simulator.add_clock(1)
        simulator.add_testbench(read)
        simulator.run()
        return np.array(rows, dtype=np.int64)

    @cached_property
    def _ticks(self) -> Ints:
        """When a vehicle on each mark is first late, once its ghost has been there."""
        arrives = self._plan.timetable.arrives
        return arrives + (self._rows + self.bound - arrives) % self.lap_ticks

    def _ordered(self) -> Condition:
        steps = np.diff(self._ticks, prepend=self._ticks[-1] - self.lap_ticks)
        two_steps = steps + np.roll(steps, 1)
        return Condition(
            "deadlines-in-order",
            "Each row is a time of the lap. No deadline is before that of the mark behind, nor "
            f"over {self.reach} ticks after that of the mark behind that, where lateness wraps.",
            _first_of(self._rows >= self.lap_ticks, "mark {} holds {}", self._rows)
            or _first_of(steps < 0, "mark {} is due {} ticks before the mark behind", -steps)
            or _first_of(two_steps > self.reach, "mark {} is due {} ticks later", two_steps),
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
            f"At each mark's deadline the ghost behind is {CLEARANCE_M:g} m or more from the tail "
            "of a vehicle whose nose is one mark short of that mark.",
            _first_of(gaps_m < CLEARANCE_M - 1e-6, "at mark {} it is {:.2f} m", gaps_m),
        )

    def _punctual(self, starts: Ints) -> Condition:
        due = self._ticks[[self._plan.start_mark(slot) for slot in range(len(starts))]]
        return Condition(
            "start-in-time",
            "No vehicle starts past the deadline of its first mark.",
            _first_of(starts > due, "slot {} is {} ticks past it", starts - due),
        )

    def conditions(self) -> list[Condition]:
        slots = range(self._plan.vehicles)
        starts = np.array([self._plan.timetable.start_ticks(slot) for slot in slots])
        return [self._ordered(), self._clear(starts), self._punctual(starts)]
