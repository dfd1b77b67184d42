"""Running a fleet through its faults."""

import json
import shlex
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ...line.conditions import CONDITIONS
from ...line.errors import InputError, ToolError
from ...line.files.output import staged
from ...line.track import Floats
from ...rtl.systems.design import Design
from ..engines import ENGINES
from ..engines.interface import Engine, LazySamples, Words, decode
from ..engines.native.engine import Fleets, Tuning, native_engine
from ..engines.native.waves import Recording
from ..faults.deviations import draw_fleet
from ..faults.injection import FaultSchedule
from ..faults.kinds import MAX_DURATION_S, Fault
from ..monitor.alarms import AlarmLog
from ..monitor.marks import SuspectMarks
from ..monitor.safety import Monitor, StopRecord
from ..monitor.samples import SAMPLE_S, Samples
from ..monitor.score import DriverScore
from ..monitor.service import ServiceLog
from ..operation.operator import Operation, Operator
from ..report import Report
from .command import driver_of, flags, profile_of, sim_command, system_of
from .trace import TraceWriter

#: Time 0 comes this long after power-up, when every controller has loaded its start.
START_CLOCKS = 12
#: ``until`` is asked after about this many samples.
_BATCH_SAMPLES = 200
#: Observers are given about this many at once, counted over all vehicles: each call has its price.
_OBSERVED_SAMPLES = 20_000
#: A run of this many clocks repays a second build, which skips idle logic.
_LONG_CLOCKS = 8_000_000
#: The first clocks of a long run show which logic that is.
_WATCHED_CLOCKS = 1_000_000

Observer = Callable[[Samples], object]
#: The arguments of ``Engine.run``.
Order = tuple[Words, int, int]


@dataclass(frozen=True)
class Result:
    """``summary`` is what `summary.json` holds, and ``last`` the final reading."""

    summary: dict[str, Any]
    stops: list[StopRecord]
    last: Samples
    missed: list[StopRecord]


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run, by default of a lap. Each observer is given every sample, in batches.

    So is ``until``, sooner and with the time at which the last fault ended. It may end the run.
    """

    duration_s: float | None = None
    faults: Sequence[Fault] = ()
    operation: Operation = field(default_factory=Operation)
    conditions: str = "ideal"
    seed: int = 1
    observers: Sequence[Observer] = ()
    until: Callable[[Samples, float], bool] | None = None


class _Run:
    """A job under way. ``order`` is what it asks of its engine next, or `None` once it is over."""

    def __init__(self, design: Design, job: Job, deliver: Observer | None = None) -> None:
        """Each batch goes to ``observe``: at once, or else through ``deliver``."""
        duration_s = design.lap_s if job.duration_s is None else job.duration_s
        if job.duration_s is None and duration_s > MAX_DURATION_S:
            raise InputError(
                f"{design.line.source}: one lap takes {duration_s:g} s, and a run can last at most "
                f"a week, {MAX_DURATION_S} s. Give a shorter --duration-s"
            )
        if not SAMPLE_S <= duration_s <= MAX_DURATION_S:
            raise InputError(
                f"--duration-s: it must be from {SAMPLE_S} to {MAX_DURATION_S}, not {duration_s:g}"
            )
        self._design, self._job, self._deliver = design, job, deliver or self.observe
        self._unobserved: list[Words] = []
        self._period = round(SAMPLE_S * design.clock_hz)
        self.clocks = round(duration_s / SAMPLE_S) * self._period
        self._monitor, self._alarms = Monitor(design.line), AlarmLog()
        self._service, self._operator = (
            ServiceLog(design.line),
            Operator(job.operation, design, job.seed),
        )
        self._suspects = SuspectMarks(design.ghost_marks_m)
        fleet = draw_fleet(job.conditions, job.seed, design.vehicles)
        self._score = DriverScore(design.line, CONDITIONS[job.conditions])
        self._schedule = FaultSchedule(job.faults, design, fleet)
        self._orders = self._course()
        self.order: Order | None = next(self._orders)

    @property
    def tuning(self) -> Tuning | None:
        """For a run alone. Faults and an imperfect plant each keep more logic active."""
        if self.clocks < _LONG_CLOCKS:
            return None
        job = self._job
        return Tuning(f"one run, {job.conditions}, faults {bool(job.faults)}", _WATCHED_CLOCKS)

    def answer(self, words: Words) -> None:
        """Takes the probes that ``order`` asked for."""
        try:
            self.order = self._orders.send(words)
        except StopIteration:
            self.order = None

    def _course(self) -> Generator[Order, Words, None]:
        """Takes readings from time 0 on, stopping the clock wherever a fault may change."""
        design, schedule, period = self._design, self._schedule, self._period
        until = self._job.until
        words = yield schedule.words() | self._operator.update(0)[0], START_CLOCKS, 1
        self._started = time.perf_counter()
        pending, clock, asked = [words], 0, -1
        while clock < self.clocks:
            faults, holds = schedule.update(clock, words[-1])
            service, lasts = self._operator.update(clock)
            faults, holds = faults | service, min(holds, lasts)
            clocks, samples = int(min(holds, period - clock % period)), 1
            if clocks == period:
                samples = int(min(holds / period, _BATCH_SAMPLES, (self.clocks - clock) // period))
            words = yield faults, clocks, samples
            clock += clocks * samples
            if clock % period == 0:
                pending.append(words)
                if clock // period - asked >= _BATCH_SAMPLES or clock == self.clocks:
                    batch, pending, asked = np.concatenate(pending), [], clock // period
                    samples_now = LazySamples(design, self._times_s(len(batch), clock), batch)
                    ended = bool(until and until(samples_now, schedule.over_s))
                    self._gather(batch, clock, last=ended or clock == self.clocks)
                    if ended:
                        return

    def _times_s(self, count: int, clock: int) -> Floats:
        return (np.arange(1 - count, 1) + clock // self._period) * SAMPLE_S

    def _gather(self, batch: Words, clock: int, *, last: bool) -> None:
        self._unobserved.append(batch)
        count = sum(map(len, self._unobserved))
        if last or count * self._design.vehicles >= _OBSERVED_SAMPLES:
            words, self._unobserved = np.concatenate(self._unobserved), []
            self._latest = decode(self._design, self._times_s(count, clock), words)
            self._deliver(self._latest)

    def observe(self, samples: Samples) -> None:
        for observer in (
            self._monitor.add,
            self._alarms.add,
            self._suspects.add,
            self._service.add,
            self._score.add,
            *self._job.observers,
        ):
            observer(samples)

    def result(self) -> Result:
        design, monitor, last = self._design, self._monitor, self._latest[-1:]
        monitor.finish()
        simulated_s = round(float(last.time_s[0]), 1)
        summary = {
            "name": design.line.name,
            "system": system_of(design),
            "profile": profile_of(design),
            "driver": driver_of(design),
            **monitor.summary(),
            **self._score.summary(),
            "conditions": self._job.conditions,
            "seed": self._job.seed,
            **self._operator.summary(),
            **self._service.summary(),
            **self._alarms.summary(),
            **self._suspects.summary(),
            "ghost_offset_ticks": self._operator.ghost_offset_ticks(
                last.ghost_time[0], last.in_service[0]
            ),
            "faults": self._schedule.history(round(simulated_s * design.clock_hz)),
            "events": sorted(monitor.events, key=lambda event: event["time_s"]),
            "simulated_s": simulated_s,
            "wall_s": round(time.perf_counter() - self._started, 3),
        }
        return Result(summary, monitor.stops, last, monitor.missed)


def _open(
    design: Design, name: str, recording: Recording | None, tuning: Tuning | None
) -> AbstractContextManager[Engine]:
    if name == "native":
        return native_engine(design, recording, tuning)
    if name == "cocotb":
        if not find_spec("cocotb"):
            raise ToolError("--engine: cocotb is not installed: pip install cocotb, or use native")
        from ..engines.cocotb import cocotb_engine  # cocotb takes a while to import.

        return cocotb_engine(design, recording)
    raise InputError(f"--engine: {name!r} is unknown: use {' or '.join(ENGINES)}")


def simulate(
    design: Design,
    *,
    engine: str | AbstractContextManager[Engine] = "native",
    recording: Recording | None = None,
    **job: Any,
) -> Result:
    """Makes one run of ``design``. The other arguments are those of a ``Job``."""
    # The engine runs outside the interpreter, so a second core can digest the batch before.
    with ThreadPoolExecutor(1) as second_core:
        digesting: Future[None] = second_core.submit(lambda: None)

        def deliver(samples: Samples) -> None:
            nonlocal digesting
            digesting.result()
            digesting = second_core.submit(run.observe, samples)

        run = _Run(design, Job(**job), deliver)
        opened = _open(design, engine, recording, run.tuning) if isinstance(engine, str) else engine
        with opened as running:
            while run.order:
                run.answer(running.run(*run.order))
            digesting.result()
    return run.result()


def simulate_many(
    design: Design, jobs: Iterable[Job], *, purpose: str = "many runs"
) -> Iterator[Result]:
    """Yields for each job, in order, what ``simulate`` would return, but for `wall_s`.

    Small fleets share the native engine's lanes, and as one run ends the next job takes its place.
    It uses one core. Calls with one ``purpose`` share a build, tuned to the first one's jobs.
    """
    waiting = enumerate(jobs)
    runs: dict[int, tuple[int, _Run]] = {}
    results: dict[int, Result] = {}
    with closing(Fleets(design, Tuning(purpose, _LONG_CLOCKS))) as fleets:
        free = list(range(fleets.count))
        for wanted in count():
            while wanted not in results:
                while free and (numbered := next(waiting, None)):
                    fleet, (number, job) = free.pop(0), numbered
                    runs[fleet] = number, (run := _Run(design, job))
                    assert run.order
                    fleets.restart(fleet)
                    fleets.order(fleet, *run.order)
                if not runs:
                    return
                for fleet, words in fleets.advance().items():
                    number, run = runs[fleet]
                    run.answer(words)
                    if run.order:
                        fleets.order(fleet, *run.order)
                    else:
                        results[number] = runs.pop(fleet)[1].result()
                        free.append(fleet)
            yield results.pop(wanted)


def _command(design: Design, engine: object = ENGINES[0], **options: Any) -> str:
    """Returns the command that repeats a run."""
    job, default = Job(**options), Job()
    chosen: dict[str, tuple[object, object]] = {
        "--duration-s": (job.duration_s, default.duration_s),
        "--conditions": (job.conditions, default.conditions),
        "--seed": (job.seed, default.seed),
        "--engine": (engine if isinstance(engine, str) else ENGINES[0], ENGINES[0]),
    }
    faults = [word for fault in job.faults for word in ("--fault", str(fault))]
    return shlex.join([*sim_command(design), *faults, *job.operation.arguments(), *flags(chosen)])


def simulate_into(
    folder: Path,
    design: Design,
    *,
    observers: Sequence[Observer] = (),
    recording: Recording | None = None,
    **options: Any,
) -> Result:
    """Runs ``simulate``, and writes the run's files into ``folder``: all of them, or none."""
    with staged(folder) as scratch, (scratch / "trace.csv").open("w", newline="") as trace:
        if recording:
            recording = replace(recording, path=scratch / recording.path.name)
        report = Report(design)
        observers = [TraceWriter(trace).add, report.add, *observers]
        result = simulate(design, observers=observers, recording=recording, **options)
        (scratch / "summary.json").write_text(json.dumps(result.summary, indent=2) + "\n")
        page = report.html(
            result.summary, result.stops + result.missed, _command(design, **options)
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
    return result
