"""Operates a run's service, by setting words of the fleet's `faults` port."""

import heapq
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...line.carousel.door_holds import check_door_hold
from ...line.errors import InputError
from ...line.track import Flags, Ints
from ...rtl.plant.probes import FAULTS
from ...rtl.systems.design import Design
from ..engines.interface import FAULT_WORDS, Words, put_field
from .events import Event

STARTS = ("line", "terminal")
#: Each vehicle's next door hold is drawn at this interval, which is shorter than the time between
#: any two stops.
_DRAWN_EVERY_S = 5


@dataclass(frozen=True, kw_only=True)
class Operation:
    """How a run is operated. By default the planned fleet starts on the line, with no events."""

    events: Sequence[Event] = ()
    #: Passengers hold the doors at every stop, for an exponentially distributed time with this
    #: mean.
    door_hold_s: float = 0.0
    start: str = STARTS[0]
    #: A fleet smaller than the planned one, which block 37 spreads round the lap.
    vehicles: int | None = None

    def arguments(self) -> list[str]:
        """Returns the equivalent arguments of `ghostrail sim`."""
        words = [word for event in self.events for word in ("--event", str(event))]
        words += ["--door-hold-s", f"{self.door_hold_s:g}"] * bool(self.door_hold_s)
        words += ["--start", self.start] * (self.start != STARTS[0])
        return words + ["--vehicles", str(self.vehicles)] * bool(self.vehicles)


class Operator:
    """Carries out an ``Operation``. Time is in clocks."""

    def __init__(self, operation: Operation, design: Design, seed: int) -> None:
        _check(operation, design)
        self._operation, self._design = operation, design
        self.vehicles = operation.vehicles or design.vehicles
        self._events = sorted(operation.events, key=lambda event: event.at_s or 0)
        #: For each switch, by vehicle (the post last), how many events hold it on.
        self._switches = {name: np.zeros(design.vehicles + 1, dtype=int) for name in _SWITCHES}
        self._switches["starts_in_depot"][:-1] = operation.start == "terminal"
        self._switches["withdrawn"][self.vehicles : -1] = 1
        #: A heap of the changes to come, each with its clock, switch, row and step.
        self._changes: list[tuple[int, str, int, int]] = []
        #: Whether the last `join` or `leave` so far scheduled for a row was a `leave`.
        self._withdrawn: dict[int, bool] = {}
        for event in self._events:
            self._schedule(event)
        self._rng = random.Random(f"door holds/{seed}")
        #: The words in force, the clock of the last update, and the clock at which they end.
        self._words, self._now, self._until = self._ordered(), 0, 0.0

    @property
    def headway_s(self) -> float:
        design = self._design
        if self.vehicles == design.vehicles:
            return design.headway_s
        return round(design.lap_ticks // self.vehicles * design.line.service.tick_s, 2)

    def _clock(self, time_s: float | None) -> int:
        return round((time_s or 0) * self._design.clock_hz)

    def _schedule(self, event: Event) -> None:
        """Adds the changes that an event makes. Events come in order of time."""
        row, start = (event.vehicle or 0) - 1, self._clock(event.at_s)
        if event.kind in ("join", "leave"):
            if event.kind == "join" and row not in self._withdrawn:
                self._switches["starts_in_depot"][row] = self._switches["withdrawn"][row] = 1
            was = self._withdrawn.get(row, event.kind == "join")
            self._withdrawn[row] = event.kind == "leave"
            heapq.heappush(self._changes, (start, "withdrawn", row, self._withdrawn[row] - was))
        elif event.kind != "works":
            name = event.kind.replace("-", "_")
            heapq.heappush(self._changes, (start, name, row, 1))
            if event.for_s is not None:
                end = self._clock((event.at_s or 0) + event.for_s)
                heapq.heappush(self._changes, (end, name, row, -1))

    def update(self, clock: int) -> tuple[Words, float]:
        """Returns the words, by vehicle (the post last), and the clocks for which they hold."""
        self._now = clock
        if clock >= self._until:
            while self._changes and self._changes[0][0] <= clock:
                _, name, row, step = heapq.heappop(self._changes)
                self._switches[name][row] += step
            self._words = self._ordered()
            self._until = self._changes[0][0] if self._changes else math.inf
            if mean_s := self._operation.door_hold_s:
                holds_s = [mean_s * self._rng.expovariate(1) for _ in self._words[:-1]]
                field = FAULTS["door_hold"]
                tenths = np.round(np.multiply(holds_s, 10)).clip(max=(1 << field.width) - 1)
                put_field(self._words[:-1], field, tenths)
                self._until = min(self._until, clock + _DRAWN_EVERY_S * self._design.clock_hz)
        return self._words, self._until - clock

    def _ordered(self) -> Words:
        """Returns the words for the events alone, with no door holds."""
        design = self._design
        words = np.zeros((design.vehicles + 1, FAULT_WORDS), dtype=np.uint32)
        for name, counts in self._switches.items():
            put_field(words, FAULTS[name], counts > 0)
        if self.vehicles != design.vehicles:
            put_field(words[-1], FAULTS["headway"], design.lap_ticks // self.vehicles)
        return words

    def ghost_offset_ticks(self, ghost_times: Ints, in_service: Flags) -> int:
        """Returns how many ticks the ghosts of the vehicles on the line have drifted apart."""
        lap = self._design.lap_ticks
        run = (ghost_times + np.arange(len(ghost_times)) * (lap // self.vehicles))[in_service]
        return int(np.ptp((run - run[0] + lap // 2) % lap)) if lap and len(run) else 0

    def summary(self) -> dict[str, object]:
        """``operations`` has only the events that have happened."""
        operation = self._operation
        return {
            "vehicles": self.vehicles,
            "headway_s": self.headway_s,
            "start": operation.start,
            "door_hold_s": operation.door_hold_s,
            "operations": [
                {"event": str(event), "at_s": event.at_s or 0}
                for event in self._events
                if self._clock(event.at_s) <= self._now
            ],
        }


_SWITCHES = ("starts_in_depot", "withdrawn", "passenger_alarm", "hold")


def _check(operation: Operation, design: Design) -> None:
    check_door_hold(operation.door_hold_s)
    if operation.start not in STARTS:
        raise InputError(f"--start: {operation.start!r} is unknown: use {' or '.join(STARTS)}")
    if operation.start == "terminal" and not design.lap_ticks:
        raise InputError("--start: only the carousel has a depot")
    if operation.vehicles is None:
        return
    if operation.start != "terminal":
        raise InputError(
            "--vehicles: the fleet changes only on an empty line: add --start terminal"
        )
    if not 1 <= operation.vehicles <= design.vehicles:
        raise InputError(
            f"--vehicles: it must be from 1 to the line's {design.vehicles}, "
            f"not {operation.vehicles}"
        )
    for event in operation.events:
        if (event.vehicle or 0) > operation.vehicles:
            raise InputError(f"--event {event}: --vehicles leaves only {operation.vehicles}")
