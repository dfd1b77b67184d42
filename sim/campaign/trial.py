"""One run of a campaign: which faults it draws, and how it is judged."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...line.carousel.profile import Profile
from ...line.model import Line
from ...line.plan import make_plan
from ...rtl.systems.carousel import CarouselDesign
from ..faults import KINDS, MAX_DURATION_S, Fault
from ..monitor import PLATFORM_M, Monitor
from ..run import Job, Result, simulate_many
from ..samples import Samples

#: A slide passes if it is no longer and no worse than this.
SHORT_SLIDE_S = 3
SHORT_SLIDE_PERCENT = 50
#: A stop this close shows that a guarded vehicle knows its place.
RECOVERED_STOP_M = 0.3
#: After a lasting fault, the run ends when the line has stood for this long.
STANDING_S = 20
#: These can leave a vehicle unsure of its place, and it should then keep its doors shut.
POSITION_FAULTS = {"mark-missed", "mark-extra", "wheel", "slide", "reset"}


DRAWN = (
    *("door", "stall", "wire", "post", "receiver", "transmitter", "babble", "noise"),
    *("mark-missed", "mark-extra", "wheel", "reset", "slide"),
)


@dataclass(frozen=True)
class Outcome:
    """``passing`` says that every fault of the run should heal unaided."""

    run: int
    faults: list[str]
    passing: bool
    safe: bool
    recovered: bool
    duration_s: float
    remark: str
    missed_stops: int

    @property
    def failed(self) -> bool:
        excused = any(fault.partition(":")[0] in POSITION_FAULTS for fault in self.faults)
        missed = self.missed_stops > 0 and not excused
        return not self.safe or missed or (self.passing and not self.recovered)


def is_passing(fault: Fault) -> bool:
    """A reset or a silent wheel can cost a vehicle its place, however brief it is."""
    if not KINDS[fault.kind].heals:
        return False
    if fault.kind == "slide" and fault.for_s is not None:
        return fault.for_s <= SHORT_SLIDE_S and (fault.percent or 0) <= SHORT_SLIDE_PERCENT
    return KINDS[fault.kind].instant or fault.for_s is not None


def draw_fault(rng: random.Random, design: CarouselDesign) -> Fault:
    """Half of a vehicle's faults strike within 30 m of a station, where margins are thinnest."""
    name, line = rng.choice(DRAWN), design.line
    kind = KINDS[name]
    keys: dict[str, float] = {"at_s": round(rng.uniform(0, min(design.headway_s, 200)), 3)}
    if not kind.line_wide:
        keys["vehicle"] = rng.randint(1, design.vehicles)
        if rng.random() < 0.5:
            near_m = rng.choice(line.stations).position_m + rng.choice([2, 30]) * rng.uniform(-1, 1)
            at_m = round(near_m % line.length_m, 2) % line.length_m
            next_there = np.argmin((at_m - design.starts_m) % line.length_m)
            keys = {"vehicle": int(next_there) + 1, "at_m": at_m}

    def logarithmic(low: float, high: float) -> float:
        return round(low * (high / low) ** rng.random(), 3)

    lasting = rng.random() < 0.2
    if kind.size and kind.size.key == "count":
        keys["count"] = round(logarithmic(*kind.size.drawn))
    elif kind.size:
        low, high = map(int, kind.size.drawn)
        keys["percent"] = rng.randint(low, high if lasting else SHORT_SLIDE_PERCENT)
    if not kind.instant and not lasting:
        keys["for_s"] = logarithmic(*kind.drawn_s)
    return Fault(kind=name, **keys)  # type: ignore[arg-type]


class _Ending:
    """Ends a run once the line has recovered, or stands for good.

    It has recovered when, since the last fault and the last alarm, every vehicle has stopped
    accurately at a station, and the ghosts are in step.
    """

    def __init__(self, design: CarouselDesign, passing: bool) -> None:
        self._design, self._passing, self._stations = design, passing, Monitor(design.line)
        self._within_m = RECOVERED_STOP_M if design.plan.driving.guarded else PLATFORM_M
        self._alarm_s = self._moving_s = 0.0
        self._stopped_s = np.zeros(design.vehicles)
        self._doors = np.zeros(design.vehicles, dtype=bool)
        self.recovered = False

    def __call__(self, samples: Samples, over_s: float) -> bool:
        time_s, doors = samples.time_s, samples.doors_open
        self._alarm_s = time_s[samples.alarm].max(initial=self._alarm_s)
        running = ~samples.alarm | samples.speed_mps.any(axis=1)
        self._moving_s = time_s[running].max(initial=self._moving_s)
        rows, columns = np.nonzero(doors & ~np.vstack([self._doors, doors[:-1]]))
        self._doors = doors[-1]
        _, errors_m = self._stations.nearest(samples.position_m[rows, columns])
        self._stopped_s[columns] = np.where(np.abs(errors_m) <= self._within_m, time_s[rows], 0)

        in_step = not self._design.ghost_offset_ticks(samples.ghost_time[-1])
        self.recovered = in_step and bool(self._stopped_s.min() > max(over_s, self._alarm_s))
        return self.recovered or (not self._passing and time_s[-1] - self._moving_s > STANDING_S)


@lru_cache(maxsize=4)
def design_of(line: Line, profile: Profile) -> CarouselDesign:
    return CarouselDesign(make_plan(line, profile))


@dataclass(frozen=True)
class Trial:
    """One run before it is made."""

    run: int
    job: Job
    passing: bool
    ending: _Ending


def make_trial(design: CarouselDesign, seed: int, run: int) -> Trial:
    """Draws one run. It depends on nothing but its arguments; every second one has two faults."""
    line, rng = design.line, random.Random(f"{seed}/{run}")
    faults = [draw_fault(rng, design) for _ in range(1 + run % 2)]
    passing = all(map(is_passing, faults))
    # Time to meet the faults, to sit them out, and to run a leg at a works zone's speed.
    stops = design.plan.marks.stops
    leg_ticks = np.diff(
        design.plan.timetable.arrives[stops], append=design.plan.timetable.lap_ticks
    )
    horizon_s = 2 * design.headway_s + 400 + 7 * leg_ticks.max() * line.service.tick_s
    ending = _Ending(design, passing)
    job = Job(duration_s=min(horizon_s, MAX_DURATION_S), faults=faults, until=ending)
    return Trial(run, job, passing, ending)


def judge(trial: Trial, result: Result) -> Outcome:
    summary = result.summary
    events = sorted(summary["events"], key=lambda event: event["kind"] == "skipped")
    remarks = [event["text"] for event in events]
    remarks += [alarm["cause"] for alarm in summary["alarms"][-1:]]
    return Outcome(
        run=trial.run,
        faults=list(map(str, trial.job.faults)),
        passing=trial.passing,
        safe=summary["safe"],
        recovered=trial.ending.recovered,
        duration_s=summary["simulated_s"],
        remark=remarks[0] if remarks else "",
        missed_stops=summary["skipped_stops"],
    )


def run_trials(line: Line, profile: Profile, seed: int, runs: Sequence[int]) -> list[Outcome]:
    """Makes several runs of a campaign, side by side on one core."""
    design = design_of(line, profile)
    trials = [make_trial(design, seed, run) for run in runs]
    results = simulate_many(design, (trial.job for trial in trials))
    return [judge(*pair) for pair in zip(trials, results, strict=True)]
