"""`ghostrail sim` for Python."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..line.carousel.profile import Profile
from ..line.errors import InputError
from ..line.model import Line
from ..line.reader import read_line
from ..rtl.systems.registry import SYSTEMS, choose_design
from .driver_file import with_driver
from .engines import ENGINES
from .faults.kinds import is_upset
from .operation.events import parse_events, parse_faults, with_works
from .operation.operator import STARTS, Operation
from .run.simulation import Result, simulate, simulate_into


def run_line(
    line: Line | str | Path,
    *,
    faults: str | Iterable[str] = (),
    events: str | Iterable[str] = (),
    door_hold_s: float = 0.0,
    start: str = STARTS[0],
    vehicles: int | None = None,
    duration_s: float | None = None,
    conditions: str = "ideal",
    seed: int = 1,
    profile: str = Profile.GUARDED.value,
    system: str = SYSTEMS[0],
    engine: str = ENGINES[0],
    driver: str | Path | None = None,
    out: str | Path | None = None,
    **options: Any,
) -> Result:
    """Runs a line, its file or a shipped line, by default for a lap.

    ``faults`` and ``events`` are written as for `--fault` and `--event`, and ``driver`` is a file
    as for `--driver`. ``options`` are `three_way`, `brake_gain`, `quadrature`, `clock_hz` and
    `channels`. With ``out``, the run's files are written into that folder. An unsafe run is a
    result like any other; bad input raises ``InputError``, and a missing tool ``ToolError``.
    """
    profiles = [each.value for each in Profile]
    if profile not in profiles:
        raise InputError(f"profile {profile!r} is unknown: use {' or '.join(profiles)}")
    texts, events = ([each] if isinstance(each, str) else list(each) for each in (faults, events))
    checked = with_works(line if isinstance(line, Line) else read_line(line), events)
    upsets = any(map(is_upset, texts))
    design = choose_design(
        checked, system, profile=profile, engine=engine, upsets=upsets, **options
    )
    design = with_driver(design, driver)
    job: dict[str, Any] = {
        "faults": parse_faults(texts, design),
        "operation": Operation(
            events=parse_events(events, design),
            door_hold_s=door_hold_s,
            start=start,
            vehicles=vehicles,
        ),
        "duration_s": duration_s,
        "conditions": conditions,
        "seed": seed,
        "engine": engine,
    }
    return simulate(design, **job) if out is None else simulate_into(Path(out), design, **job)
