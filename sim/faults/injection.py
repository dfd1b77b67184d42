"""When each fault of a run begins and ends."""

import heapq
import math
import random
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...line.errors import InputError
from ...rtl.plant.probes import DEFECTS, FAULTS
from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import Design
from ..engines.interface import FAULT_WORDS, Reading, Words, put_field
from ..monitor.samples import SAMPLE_S
from .deviations import Deviations, defect_at
from .kinds import KINDS, Fault


class _Effect(NamedTuple):
    """What a fault does while it acts. ``row`` is its vehicle's row of the port, or -1."""

    kind: str
    row: int
    size: float
    bit: int


class _Course:
    """One fault as it waits, acts and ends. Time is in clocks."""

    def __init__(self, fault: Fault, design: Design) -> None:
        self.fault, self._design = fault, design
        self.index = -1 if fault.vehicle is None else fault.vehicle - 1
        self.effect = _Effect(fault.kind, self.index, fault.size, fault.bit or 0)
        if KINDS[fault.kind].is_defect:
            assert isinstance(design, CarouselDesign)
            word = defect_at(design.plan.marks, fault.size, false=fault.kind == "false-mark")
            self.effect = self.effect._replace(size=word)
        self._from = round((fault.at_s or 0) * design.clock_hz)
        self._trigger_m: float | None = None
        self.start: int | None = None
        self.end: float | None = None
        #: The clocks after its start at which a fault that comes in spikes goes on and off.
        self._switches: list[int] = []
        if fault.kind == "spike":
            rng = random.Random(str(fault))
            spikes = {rng.randrange(int(self._clocks)) // 2 * 2 for _ in range(int(fault.size))}
            self._switches = sorted([*spikes, *(clock + 1 for clock in spikes)])

    @property
    def _clocks(self) -> float:
        fault = self.fault
        if fault.kind == "noise":  # Half the clock has this many more edges than the carrier.
            return math.ceil(fault.size / (1 / 2 - 1 / self._design.carrier_clocks))
        if fault.for_s is None:
            return 1 if KINDS[fault.kind].instant else math.inf
        return max(1, round(fault.for_s * self._design.clock_hz))

    def update(self, clock: int, sample: Words) -> float:
        """Moves on, and returns the clocks for which nothing more can happen."""
        fault, design = self.fault, self._design
        if clock < self._from:
            return self._from - clock
        if self.start is None and fault.at_m is not None and not KINDS[fault.kind].is_defect:
            now = Reading(design, sample, self.index)
            nose_m, speed_mps = now.position_m, abs(now.speed_mps)
            if self._trigger_m is None:
                self._trigger_m = nose_m + (fault.at_m - nose_m) % design.line.length_m
            if (left_m := self._trigger_m - nose_m) > 0:
                # No vehicle gains more than its strongest motor and its brake together are worth.
                vehicle = design.line.vehicle
                rate = 1.3 * vehicle.acceleration_mps2 + vehicle.braking_mps2
                soonest_s = (math.sqrt(speed_mps**2 + 2 * rate * left_m) - speed_mps) / rate
                return math.ceil(soonest_s * design.clock_hz)
        if self.start is None:
            self.start = clock
        if self.end is None:
            # Blocked doors lose time only from when they are told to close.
            if fault.kind == "door" and not Reading(design, sample, self.index).doors_closing:
                period = round(SAMPLE_S * design.clock_hz)
                return period - clock % period
            self.end = clock + self._clocks
        switches = (self.start + at for at in self._switches)
        return min((at - clock for at in (*switches, self.end) if at > clock), default=math.inf)

    def acts(self, clock: int) -> bool:
        if self.start is None or (self.end is not None and clock >= self.end):
            return False
        return not self._switches or bisect(self._switches, clock - self.start) % 2 == 1


class FaultSchedule:
    """Works out a fleet's `faults` port as a run goes on.

    A fault is looked at only when it can change, so the time grows in proportion to their number.
    """

    def __init__(
        self, faults: Sequence[Fault], design: Design, fleet: Sequence[Deviations] = ()
    ) -> None:
        if surplus := [fault for fault in faults if KINDS[fault.kind].is_defect][len(DEFECTS) :]:
            most = f"a run can have at most {len(DEFECTS)} marks that are missing or false"
            raise InputError(f"--fault {surplus[0]}: {most}")
        self._design, self._fleet = design, fleet or [Deviations()] * design.vehicles
        self._courses = [_Course(fault, design) for fault in faults]
        #: A heap of the clock at which each course is next due, its number, and whether it acts.
        self._due: list[tuple[float, int, bool]] = [(0, at, False) for at in range(len(faults))]
        self._acting: Counter[_Effect] = Counter()
        self._known: dict[tuple[_Effect, ...], Words] = {}

    def update(self, clock: int, sample: Words) -> tuple[Words, float]:
        """Takes the latest probes. Returns the port's words, and the clocks for which they hold."""
        while self._due and self._due[0][0] <= clock:
            _, number, acted = self._due[0]
            course = self._courses[number]
            holds, acts = course.update(clock, sample), course.acts(clock)
            heapq.heapreplace(self._due, (clock + max(holds, 1), number, acts))
            self._acting[course.effect] += acts - acted
            if not self._acting[course.effect]:
                del self._acting[course.effect]
        # Two faults that change a quantity add up. Two that set one switch are the same as one.
        acting = [
            effect
            for effect, count in sorted(self._acting.items())
            for _ in range(count if KINDS[effect.kind].acts else 1)
        ]
        return self.words(*acting), self._due[0][0] - clock if self._due else math.inf

    def words(self, *acting: _Effect) -> Words:
        """Returns the port's words, by vehicle (the post last), while these faults act."""
        if acting not in self._known:
            words = np.zeros((len(self._fleet) + 1, FAULT_WORDS), dtype=np.uint32)
            fleet = list(self._fleet)
            for effect in acting:
                kind = KINDS[effect.kind]
                if kind.acts:
                    for at in range(len(fleet)) if kind.line_wide else [effect.row]:
                        fleet[at] = kind.acts(fleet[at], effect.size)
                else:
                    for switch in kind.switches or [effect.kind.replace("-", "_")]:
                        put_field(words[effect.row], FAULTS[switch], 1)
                    put_field(words[effect.row], FAULTS["bit"], effect.bit)
            fields = [each.fields(self._design.units) for each in fleet]
            for name in fields[0]:
                put_field(words[:-1], FAULTS[name], [each[name] for each in fields])
            self._known[acting] = words
        return self._known[acting]

    @property
    def over_s(self) -> float:
        """When the last fault ends: infinite until that is known, or if it never does."""
        ends = (math.inf if course.end is None else course.end for course in self._courses)
        return max(ends, default=0) / self._design.clock_hz

    def history(self, last_clock: int) -> list[dict[str, object]]:
        """Says when each fault began and ended; `None` where it had not by ``last_clock``."""

        def seconds(clock: float | None) -> float | None:
            happened = clock is not None and clock <= last_clock
            return round((clock or 0) / self._design.clock_hz, 2) if happened else None

        return [
            {"fault": str(each.fault), "from_s": seconds(each.start), "to_s": seconds(each.end)}
            for each in self._courses
        ]
