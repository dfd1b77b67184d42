"""Spreading a campaign over cores or a cluster, and keeping what is done."""

import json
import math
import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from ...line.carousel.profile import Profile
from ...line.errors import InputError
from ...line.files.output import make_folder
from ...line.model import Line
from ..driver_file import DriverFile
from ..engines.native.build import build
from ..tools.cache import digest, source_digest
from .draw import DRAWN
from .executors import Workers, open_executor
from .trial import Outcome, design_of, run_trials

MAX_RUNS = 1_000_000
#: A worker is given runs in batches, so that it can keep its lanes full.
_BATCH_RUNS = 200
#: Each worker gets at least this many batches, and has no more than this many waiting or running.
_BATCHES_PER_WORKER = 2
#: How soon workers that join a cluster are given work.
_POLL_S = 1.0

_Result = TypeVar("_Result")


def _read_journal(path: Path) -> dict[int, Outcome]:
    """Returns the runs on record. A line that an interruption cut short is run again."""
    outcomes = {}
    for text in path.read_text(errors="replace").splitlines() if path.exists() else ():
        with suppress(ValueError, TypeError):
            outcome = Outcome(**json.loads(text))
            outcomes[outcome.run] = outcome
    return outcomes


def spread(
    workers: Workers, task: Callable[[list[int]], _Result], runs: Sequence[int]
) -> Iterator[_Result]:
    """Calls ``task`` on batches of ``runs``, and yields each result as it arrives.

    Batches are cut as they are submitted, to suit the number of workers at that moment. A cluster
    with no worker gets a single run, since it may start its workers only once it has work.
    """
    waiting = iter(runs)
    submitted: set[Future[_Result]] = set()
    while True:
        wanted = _BATCHES_PER_WORKER * workers.count
        size = min(_BATCH_RUNS, math.ceil(len(runs) / wanted)) if wanted else 1
        while len(submitted) < max(wanted, 1) and (batch := list(islice(waiting, size))):
            submitted.add(workers.submit(task, batch))
        if not submitted:
            return
        finished, submitted = wait(submitted, _POLL_S, FIRST_COMPLETED)
        yield from map(Future.result, finished)


def run_campaign(
    line: Line,
    *,
    runs: int,
    seed: int,
    folder: Path,
    profile: Profile = Profile.GUARDED,
    channels: int = 1,
    driver: DriverFile | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], object] = int,
) -> dict[str, Any]:
    """Makes the runs that the journal in ``folder`` lacks, and returns the campaign's summary.

    The journal is named after the line, the options, the seed and the code, so a campaign resumes
    only where all four are the same.
    """
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs: it must be from 1 to {MAX_RUNS}, not {runs}")
    design = design_of(line, profile, channels, driver=driver)
    make_folder(folder)
    identity = digest((line, profile, channels, driver, seed, source_digest("line", "rtl", "sim")))
    journal = folder / f"campaign-{identity}.jsonl"
    done = {run: outcome for run, outcome in _read_journal(journal).items() if run < runs}
    resumed = len(done)
    if resumed < runs:
        if scheduler is None:
            build(design)
        left = [run for run in range(runs) if run not in done]
        task = partial(run_trials, line, profile, seed, channels=channels, driver=driver)
        with open_executor(scheduler) as workers, journal.open("a") as file:
            file.write("\n" * bool(file.tell()))
            for batch in spread(workers, task, left):
                for outcome in batch:
                    print(json.dumps(asdict(outcome)), file=file, flush=True)
                    done[outcome.run] = outcome
                progress(len(done))
    outcomes = [done[run] for run in range(runs)]
    options = ["--profile", profile.value, *["--channels", "2"] * (channels == 2)]
    options += ["--driver", driver.path] if driver else []
    return _summary(line, options, outcomes) | {"resumed": resumed, "journal": str(journal)}


def _tally(outcomes: list[Outcome]) -> dict[str, int]:
    counts: Counter[str] = Counter(
        runs=0, unsafe=0, overspeeds=0, missed_stops=0, passing=0, recovered=0, unrecovered=0
    )
    for each in outcomes:
        counts.update(runs=1, unsafe=int(not each.safe), passing=int(each.passing))
        counts["overspeeds"] += each.overspeed
        counts["missed_stops"] += each.missed_stops
        counts["recovered" if each.recovered else "unrecovered"] += each.passing
    return dict(counts)


def _summary(line: Line, options: list[str], outcomes: list[Outcome]) -> dict[str, Any]:
    def replay(outcome: Outcome) -> str:
        words = ["ghostrail", "sim", line.source, *options]
        words += ["--conditions", outcome.conditions, "--seed", str(outcome.seed)]
        words += ["--duration-s", f"{outcome.duration_s:.1f}", *outcome.operation]
        return shlex.join(words + [word for fault in outcome.faults for word in ("--fault", fault)])

    def has(outcome: Outcome, kind: str) -> bool:
        return any(fault.partition(":")[0] == kind for fault in outcome.faults)

    return {
        **_tally(outcomes),
        "kinds": {kind: _tally([each for each in outcomes if has(each, kind)]) for kind in DRAWN},
        "failures": [
            {
                "run": each.run,
                "safe": each.safe,
                "missed_stops": each.missed_stops,
                "remark": each.remark,
                "replay": replay(each),
            }
            for each in outcomes
            if each.failed
        ],
    }
