"""One run of a campaign: how it is made, and how it is judged."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...line.carousel.emergency import OVERSPEED_MPS
from ...line.carousel.profile import Profile
from ...line.model import Line
from ...line.plan import make_plan
from ...rtl.carousel.guarded import DriverMaker
from ...rtl.systems.carousel import CarouselDesign
from ..faults.kinds import KINDS, MAX_DURATION_S
from ..monitor.safety import PLATFORM_M, Monitor
from ..monitor.samples import Samples
from ..operation.operator import Operation, Operator
from ..run.simulation import Job, Result, simulate_many
from .draw import draw_operation, draw_run, is_passing

#: A stop this close shows that a guarded vehicle knows its place.
RECOVERED_STOP_M = 0.3
#: After a lasting fault, the run ends when the line has stood for this long.
STANDING_S = 20


@dataclass(frozen=True)
class Outcome:
    """``passing`` says that every fault of the run should heal unaided."""

    run: int
    faults: list[str]
    conditions: str
    seed: int
    passing: bool
    safe: bool
    recovered: bool
    duration_s: float
    remark: str
    missed_stops: int
    #: The arguments of `ghostrail sim` for its events and its passengers.
    operation: Sequence[str] = ()
    #: A failed drive or a user's driver exceeded a limit by up to 5 km/h, which is ``safe``.
    overspeed: bool = False

    @property
    def failed(self) -> bool:
        kinds = [KINDS[fault.partition(":")[0]] for fault in self.faults]
        # A vehicle excuses one defect of the track between two references, and no more.
        excused = any(kind.misses_stops for kind in kinds) or sum(k.is_defect for k in kinds) > 1
        missed = self.missed_stops > 0 and not excused
        return not self.safe or missed or (self.passing and not self.recovered)


class _Ending:
    """Ends a run once the line has recovered, or stands for good.

    It has recovered when, since the last fault and the last alarm, every vehicle on the line has
    stopped accurately at a station, and the ghosts are in step. Events must be over too, and no
    vehicle that has been called may still wait for its turn.
    """

    def __init__(self, design: CarouselDesign, passing: bool, operation: Operation) -> None:
        self._passing, self._stations = passing, Monitor(design.line)
        self._operator = Operator(operation, design, 0)
        self._events_s = max(
            ((each.at_s or 0) + (each.for_s or 0) for each in operation.events), default=0
        )
        # Passengers who hold the doors raise alarms of their own, which are no part of a fault.
        self._heeds_alarms = not operation.door_hold_s
        exact = design.plan.driving.guarded and design.driver is None
        self._within_m = RECOVERED_STOP_M if exact else PLATFORM_M
        self._alarm_s = self._moving_s = 0.0
        self._stopped_s = np.zeros(design.vehicles)
        self._doors = np.zeros((1, design.vehicles), dtype=bool)
        self.recovered = False

    def __call__(self, samples: Samples, over_s: float) -> bool:
        time_s, doors = samples.time_s, samples.doors_open
        self._alarm_s = time_s[samples.alarm].max(initial=self._alarm_s)
        if not self._passing:
            running = ~samples.alarm | samples.speed_mps.any(axis=1)
            self._moving_s = time_s[running].max(initial=self._moving_s)
        rows, columns = np.nonzero(doors > np.concatenate([self._doors, doors[:-1]]))
        self._doors = doors[-1:]
        if len(rows):
            _, errors_m = self._stations.nearest(samples.position_m[rows, columns])
            self._stopped_s[columns] = np.where(np.abs(errors_m) <= self._within_m, time_s[rows], 0)

        since_s = max(over_s, self._events_s, self._alarm_s * self._heeds_alarms)
        on_line = samples.in_service[-1]
        self.recovered = bool(
            self._stopped_s[on_line].min(initial=time_s[-1]) > since_s
            and on_line[: self._operator.vehicles].all()
            and not samples.alarm[-1]
            and not self._operator.ghost_offset_ticks(samples.ghost_time[-1], on_line)
        )
        return self.recovered or (not self._passing and time_s[-1] - self._moving_s > STANDING_S)


@lru_cache(maxsize=4)
def design_of(
    line: Line,
    profile: Profile,
    channels: int = 1,
    *,
    upsets: bool = False,
    driver: DriverMaker | None = None,
) -> CarouselDesign:
    return CarouselDesign(make_plan(line, profile), channels=channels, upsets=upsets, driver=driver)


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
    conditions, own_seed, faults = draw_run(rng, design, faults=1 + run % 2)
    operation = draw_operation(rng, design)
    enters = operation.start == "terminal" or any(each.kind == "join" for each in operation.events)
    # A post that has restarted lets nobody enter.
    passing = all(is_passing(each) and not (enters and each.kind == "post") for each in faults)
    # Time to meet the faults, to sit them out, and to run a leg at a works zone's speed.
    stops = design.plan.marks.stops
    leg_ticks = np.diff(
        design.plan.timetable.arrives[stops], append=design.plan.timetable.lap_ticks
    )
    leg_s = leg_ticks.max() * line.service.tick_s
    # A lasting fault needs only the time to do its harm.
    horizon_s = 2 * design.headway_s + (400 + 7 * leg_s if passing else 60 + 2 * leg_s)
    # A vehicle may wait a lap for its turn, and meet its fault only after that.
    horizon_s += enters * design.lap_s * (3 if passing else 1)
    horizon_s += 100 * bool(operation.events) + horizon_s * operation.door_hold_s / 8
    # A fault that waits for a vehicle to move or to close its doors needs one that will run.
    kept = operation.vehicles or design.vehicles
    faults = [replace(each, vehicle=each.vehicle and min(each.vehicle, kept)) for each in faults]
    ending = _Ending(design, passing, operation)
    job = Job(
        duration_s=min(horizon_s, MAX_DURATION_S),
        faults=faults,
        operation=operation,
        conditions=conditions,
        seed=own_seed,
        until=ending,
    )
    return Trial(run, job, passing, ending)


def judge(trial: Trial, result: Result) -> Outcome:
    summary = result.summary
    events = sorted(summary["events"], key=lambda event: event["kind"] == "skipped")
    remarks = [event["text"] for event in events]
    remarks += [alarm["cause"] for alarm in summary["alarms"][-1:]]
    breaches = {event["kind"] for event in events} & {"collision", "overspeed", "doors"}
    tolerated = (
        breaches == {"overspeed"}
        and summary["max_overspeed_kmh"] <= 3.6 * OVERSPEED_MPS
        and (summary.get("driver") or any(KINDS[each.kind].overspeeds for each in trial.job.faults))
    )
    return Outcome(
        run=trial.run,
        faults=list(map(str, trial.job.faults)),
        operation=trial.job.operation.arguments(),
        conditions=trial.job.conditions,
        seed=trial.job.seed,
        passing=trial.passing,
        safe=bool(summary["safe"] or tolerated),
        overspeed=bool(tolerated),
        recovered=trial.ending.recovered,
        duration_s=summary["simulated_s"],
        remark=remarks[0] if remarks else "",
        missed_stops=summary["skipped_stops"],
    )


def run_trials(
    line: Line,
    profile: Profile,
    seed: int,
    runs: Sequence[int],
    channels: int = 1,
    driver: DriverMaker | None = None,
) -> list[Outcome]:
    """Makes several runs of a campaign, side by side on one core."""
    design = design_of(line, profile, channels, driver=driver)
    # The longest go first, so that no lanes stand empty while they end.
    trials = [make_trial(design, seed, run) for run in runs]
    trials.sort(key=lambda trial: -(trial.job.duration_s or 0))
    results = simulate_many(design, (trial.job for trial in trials), purpose="a campaign")
    outcomes = {each.run: judge(each, result) for each, result in zip(trials, results, strict=True)}
    return [outcomes[run] for run in runs]
