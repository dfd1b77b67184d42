"""Running a fleet through its faults."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..line.errors import InputError
from ..line.files.output import staged
from ..rtl.systems.design import Design
from .alarms import AlarmLog
from .engines import ENGINES
from .engines.interface import Engine, decode
from .engines.native.engine import native_engine
from .engines.native.waves import Recording
from .faults import MAX_DURATION_S, Fault
from .injection import FaultSchedule
from .monitor import Monitor, Stop
from .report import Report
from .samples import SAMPLE_S, Samples
from .trace import TraceWriter

#: Time 0 comes this long after power-up, when every controller has loaded its start.
START_CLOCKS = 12
_BATCH_SAMPLES = 200

Observer = Callable[[Samples], object]


@dataclass(frozen=True)
class Result:
    """``summary`` is what `summary.json` holds, and ``last`` the final reading."""

    summary: dict[str, Any]
    stops: list[Stop]
    last: Samples
    missed: list[Stop]


def _batches(
    design: Design, engine: Engine, schedule: FaultSchedule, count: int
) -> Iterator[Samples]:
    """Yields the readings from time 0 on, stopping the clock wherever a fault may change."""
    period = round(SAMPLE_S * design.clock_hz)
    words = engine.run(np.zeros(design.vehicles + 1, dtype=np.uint32), START_CLOCKS, 1)
    pending, clock = [words], 0
    while clock < count * period:
        faults, holds = schedule.update(clock, decode(design, np.zeros(1), words[-1:]))
        to_sample = period - clock % period
        if to_sample == period <= holds:
            samples = int(min(holds / period, _BATCH_SAMPLES, count - clock // period))
            words, clock = engine.run(faults, period, samples), clock + period * samples
        else:
            clocks = int(min(holds, to_sample))
            words, clock = engine.run(faults, clocks, 1), clock + clocks
        if clock % period == 0:
            pending.append(words)
            if sum(map(len, pending)) >= _BATCH_SAMPLES or clock == count * period:
                batch, pending = np.concatenate(pending), []
                numbers = np.arange(1 - len(batch), 1) + clock // period
                yield decode(design, numbers * SAMPLE_S, batch)


def _open(design: Design, name: str, recording: Recording | None) -> AbstractContextManager[Engine]:
    if name == "native":
        return native_engine(design, recording)
    if name == "cocotb":
        from .engines.cocotb import cocotb_engine  # cocotb takes a while to import.

        return cocotb_engine(design, recording)
    raise InputError(f"--engine: {name!r} is unknown: use {' or '.join(ENGINES)}")


def simulate(
    design: Design,
    *,
    duration_s: float | None = None,
    faults: Sequence[Fault] = (),
    engine: str | AbstractContextManager[Engine] = "native",
    observers: Sequence[Observer] = (),
    recording: Recording | None = None,
    until: Callable[[Samples, float], bool] | None = None,
) -> Result:
    """Runs ``design``, by default for a lap. Each observer is given every batch of samples.

    So is ``until``, with the time at which the last fault ended, and it may end the run early.
    """
    duration_s = design.lap_s if duration_s is None else duration_s
    if not SAMPLE_S <= duration_s <= MAX_DURATION_S:
        raise InputError(
            f"--duration-s: it must be from {SAMPLE_S} to {MAX_DURATION_S}, not {duration_s:g}"
        )
    count = round(duration_s / SAMPLE_S)
    monitor, alarms, schedule = Monitor(design.line), AlarmLog(), FaultSchedule(faults, design)

    def observe(samples: Samples) -> None:
        for observer in (monitor.add, alarms.add, *observers):
            observer(samples)

    opened = _open(design, engine, recording) if isinstance(engine, str) else engine
    # The engine runs outside the interpreter, so a second core can digest the batch before.
    with opened as running, ThreadPoolExecutor(1) as second_core:
        started = time.perf_counter()
        digesting: Future[None] = second_core.submit(lambda: None)
        for samples in _batches(design, running, schedule, count):
            digesting.result()
            digesting = second_core.submit(observe, samples)
            if until and until(samples, schedule.over_s):
                break
        digesting.result()
    monitor.finish()
    simulated_s = round(float(samples.time_s[-1]), 1)
    summary = {
        "name": design.line.name,
        **monitor.summary(),
        "vehicles": design.vehicles,
        "headway_s": design.headway_s,
        **alarms.summary(),
        "ghost_offset_ticks": design.ghost_offset_ticks(samples.ghost_time[-1]),
        "faults": schedule.history(round(simulated_s * design.clock_hz)),
        "events": sorted(monitor.events, key=lambda event: event["time_s"]),
        "simulated_s": simulated_s,
        "wall_s": round(time.perf_counter() - started, 3),
    }
    return Result(summary, monitor.stops, samples[-1:], monitor.missed)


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
        page = report.html(result.summary, result.stops + result.missed)
        (scratch / "report.html").write_text(page, encoding="utf-8")
    return result
