"""Measures the native engine beside other simulators, in one run. Run it with `make bench`.

Name some of `PARTS` as arguments to measure only those.
"""

import io
import json
import os
import platform
import shlex
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from amaranth.hdl import UnusedElaboratable
from bare_loop import verilator_engine
from lines import METRO25, line_of
from sumo_ring import sumo_command

from ghostrail.line.files.writer import line_text
from ghostrail.line.plan import make_plan
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.engines.native.engine import Tuning, native_engine
from ghostrail.sim.run.simulation import simulate_into
from ghostrail.sim.tools.programs import compiler

HOUR_S = 3600
RELEASE = "a497816"
TURNS = 5
#: A run of this many is tuned.
LONG_CLOCKS = 8_100_000
#: Without the last, a shared library could not inline its own functions.
VERILATOR_CXX_FLAGS = ("-O2", "-march=native", "-fno-semantic-interposition")
HERE = Path(__file__).parent
MISSES = []


def measure(command, **options):
    """Returns a command's times, on the wall and of the processor, and its peak memory."""
    printed = subprocess.check_output([sys.executable, HERE / "meter.py", *command], **options)
    return SimpleNamespace(**json.loads(printed))


def in_turns(*sides, cost):
    """Calls each side in turn, so that a slow spell falls on all. Returns the best of each."""
    turns = [[side() for side in sides] for _ in range(TURNS)]
    return [min(results, key=cost) for results in zip(*turns, strict=True)]


def sim(folder, line, duration_s, conditions="ideal"):
    """`ghostrail sim`, with trace and report. The cache is in ``folder``, and so at first empty."""
    command = [sys.executable, "-m", "ghostrail.cli", "sim", line, "--duration-s", str(duration_s)]
    # Python keeps its compiled modules, as it does by default.
    env = os.environ | {"GHOSTRAIL_CACHE": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": ""}
    return measure([*command, "--conditions", conditions], cwd=folder, env=env)


def show(what, value, unit="", *, most=None, least=None):
    value = float(value)
    missed = (most is not None and value > most) or (least is not None and value < least)
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    print(
        f"{what:58}{value:12,.{2 if value < 100 else 0}f} {unit:9}{target}{' MISSED' * missed}",
        flush=True,
    )
    MISSES.extend([what] * missed)
    return value


def hour(folder):
    cold, first = sim(folder, "metro25", 0.1), sim(folder, "metro25", HOUR_S)
    ours, typical, sumo = in_turns(
        partial(sim, folder, "metro25", HOUR_S),
        partial(sim, folder, "metro25", HOUR_S, "typical"),
        partial(measure, sumo_command(METRO25, folder, HOUR_S)),
        cost=lambda run: run.wall_s,
    )
    show("a cold build, processor time", cold.cpu_s, "s")
    show("  with the tuned build", cold.cpu_s + first.cpu_s - ours.cpu_s, "s", most=20)
    show("an hour of metro25, with trace and report", ours.wall_s, "s")
    show("an hour in SUMO", sumo.wall_s, "s")
    show("  the first over the second", ours.wall_s / sumo.wall_s, "times", most=1.5)
    show("  the same in processor time", ours.cpu_s / sumo.cpu_s, "times")
    show("an hour under typical", typical.wall_s, "s")
    show("  over SUMO's", typical.wall_s / sumo.wall_s, "times", most=1.5)
    show("  the same in processor time", typical.cpu_s / sumo.cpu_s, "times")
    show("memory while building", max(cold.mb, first.mb), "MB", most=500)
    ten_hours_mb = show(
        "memory for ten hours", sim(folder, "metro25", 10 * HOUR_S).mb, "MB", most=500
    )
    show("  over one hour's", ten_hours_mb / ours.mb, "times", most=1.5)


def clocks_per_s(design, opened, *, warm_s, timed_s):
    """The rate of an engine alone on one core: the median of five spans."""
    faults = np.zeros((design.vehicles + 1, FAULTS.size // 32), dtype=np.uint32)
    period, spans_s = design.clock_hz // 10, []
    with opened as engine:
        engine.run(faults, period, 10 * warm_s)
        for _ in range(5):
            started = time.process_time()
            engine.run(faults, period, 2 * timed_s)
            spans_s.append(time.process_time() - started)
    return 2 * timed_s * period / np.median(spans_s)


def verilator(folder):
    design = CarouselDesign(make_plan(METRO25))

    def native(tuning):
        return clocks_per_s(design, native_engine(design, tuning=tuning), warm_s=400, timed_s=1000)

    bare = clocks_per_s(
        design, verilator_engine(design, VERILATOR_CXX_FLAGS), warm_s=20, timed_s=60
    )
    show("a bare Verilator loop", bare, "clocks/s")
    tuning = Tuning("one run", clocks=1_000_000)
    show("  over Verilator", show("native", native(tuning), "clocks/s") / bare, "times", least=30)
    show("  over Verilator", show("native, untuned", native(None), "clocks/s") / bare, "times")
    if platform.machine() == "x86_64":
        with patch.dict(os.environ, CXX=shlex.join([*compiler(), "-march=x86-64-v3"])):
            show(
                "  over Verilator", show("native, AVX2", native(tuning), "clocks/s") / bare, "times"
            )


def campaign(folder):
    """Needs the repository's history."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "ghostrail", filter="data")

    def rate(env):
        return float(subprocess.check_output([sys.executable, HERE / "campaign_rate.py"], env=env))

    ours, released = in_turns(
        partial(rate, None),
        partial(rate, os.environ | {"PYTHONPATH": str(folder)}),
        cost=lambda rate: -rate,
    )
    show("a campaign on ring, now", ours, "veh·s/s")
    show(f"a campaign on ring, at {RELEASE}", released, "veh·s/s")
    show("  the first over the second", ours / released, "times", least=5)


def fleet(folder):
    """The cost of a further second, with trace and report, once a long run has been tuned."""

    def cost(vehicles):
        line = line_of(140_000, range(0, 140_000, 700), vehicles=vehicles)
        (folder / "long.toml").write_text(line_text(line))
        design, stamps = CarouselDesign(make_plan(line)), []
        duration_s = round(LONG_CLOCKS / design.clock_hz)
        first, again = (sim(folder, "long.toml", duration_s) for _ in range(2))
        with patch.dict(os.environ, GHOSTRAIL_CACHE=str(folder / "cache")):
            simulate_into(
                folder / "run",
                design,
                duration_s=duration_s,
                observers=[lambda each: stamps.append((each.time_s[-1], time.process_time()))],
            )
        simulated_s, spent_s = np.subtract(stamps[-1], stamps[0])
        what = f"a second of {vehicles} vehicles on 140 km, at {design.clock_hz} Hz"
        second_ms = show(what, 1000 * spent_s / simulated_s, "ms")
        show(
            "  what the first run takes more, for both builds",
            first.cpu_s - again.cpu_s,
            "s",
            most=20,
        )
        show("  its memory", first.mb, "MB", most=500)
        return np.array([second_ms, second_ms / design.clock_hz])

    few = cost(25)
    by_second, by_clock = cost(250) / few
    show("250 vehicles over 25", by_second, "times", most=12)
    show("  the same, clock for clock", by_clock, "times")


PARTS = {part.__name__: part for part in (hour, verilator, campaign, fleet)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UnusedElaboratable)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"{', '.join(sorted(unknown))}: the parts are {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
    sys.exit(bool(MISSES))
