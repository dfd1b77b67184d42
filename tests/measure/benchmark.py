"""Measures the native engine beside other simulators, in one run. Run it with `make bench`."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from bare_loop import verilator_engine
from lines import METRO25
from sumo_ring import sumo_command

from ghostrail.line.plan import make_plan
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.engines.cocotb import cocotb_engine
from ghostrail.sim.engines.native.engine import native_engine
from ghostrail.sim.injection import FaultSchedule

HOUR_S = 3600
MISSES = []


def metro_file(folder, vehicles=25, stations=20):
    """Writes the benchmark line, or a longer or emptier one like it."""
    text = f'name = "Metro"\nlength_m = {700 * stations}\n'
    text += f"[service]\nvehicles = {vehicles}\ncruise_kmh = 60\n[vehicle]\nlength_m = 26\n"
    text += "max_speed_kmh = 80\nacceleration_mps2 = 1.3\nbraking_mps2 = 1.3\n"
    for at in range(stations):
        text += f'[[stations]]\nname = "S{at}"\nposition_m = {700 * at}\ndwell_s = 20\n'
    path = folder / f"metro-{vehicles}-{stations}.toml"
    path.write_text(text)
    return path


def measure(command, repeats=1, **options):
    """Returns the best wall time of a command in seconds, and its peak memory in MB."""
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, **options)
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, command
        times_s.append(time.perf_counter() - started)
    return min(times_s), usage.ru_maxrss / 1000


def sim(path, duration_s, repeats=1):
    """Times `ghostrail sim` with trace and report, and a cache beside the line file."""
    command = [sys.executable, "-m", "ghostrail.cli", "sim", path, "--duration-s", str(duration_s)]
    env = os.environ | {"GHOSTRAIL_CACHE": str(path.parent / "cache")}
    return measure(command, repeats, cwd=path.parent, env=env)


def clocks_per_s(design, opened, duration_s):
    """The rate of an engine alone, once the vehicles have had a second to get going."""
    faults, period = FaultSchedule((), design).words(), design.clock_hz // 10
    with opened(design) as engine:
        engine.run(faults, period, 10)
        started = time.perf_counter()
        engine.run(faults, period, 10 * duration_s)
        return duration_s * design.clock_hz / (time.perf_counter() - started)


def show(what, value, unit="", *, most=None, least=None):
    missed = (most is not None and value > most) or (least is not None and value < least)
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    print(
        f"{what:58}{value:12,.{2 if value < 100 else 0}f} {unit:9}{target}{' MISSED' * missed}",
        flush=True,
    )
    MISSES.extend([what] * missed)
    return value


def whole_runs(folder):
    metro = metro_file(folder)
    show("cold build", sim(metro, 0.1)[0], "s", most=60)
    hour_s, hour_mb = sim(metro, HOUR_S, 3)
    show("an hour of metro25, with trace and report", hour_s, "s")
    sumo_s = show("an hour in SUMO", measure(sumo_command(METRO25, folder, HOUR_S), 3)[0], "s")
    show("  over SUMO", hour_s / sumo_s, "times", most=15)
    ten_hours_mb = show("memory for ten hours", sim(metro, 10 * HOUR_S)[1], "MB", most=500)
    show("  over one hour", ten_hours_mb / hour_mb, "times", most=1.5)
    for few, stations, run_s in ((4, 200, 1200), (25, 200, 120)):
        paths = [metro_file(folder, vehicles, stations) for vehicles in (few, 10 * few)]
        _, (few_s, many_s) = ([sim(path, time_s)[0] for path in paths] for time_s in (0.1, run_s))
        show(
            f"{10 * few} vehicles over {few}, on 140 km for {run_s} s",
            many_s / few_s,
            "times",
            most=12,
        )


def engines():
    design = CarouselDesign(make_plan(METRO25))
    native, bare, _, icarus = (
        show(name, clocks_per_s(design, opened, duration_s), "clocks/s")
        for name, opened, duration_s in (
            ("native engine", native_engine, 600),
            ("bare Verilator loop", partial(verilator_engine, cxx_flags=("-O2",)), 60),
            ("cocotb with Verilator", cocotb_engine, 30),
            ("cocotb with Icarus", partial(cocotb_engine, simulator="icarus"), 3),
        )
    )
    show("  native's speed over cocotb with Icarus", native / icarus, "times", least=150)
    show("  native's time over the bare loop's", bare / native, "times", most=1.2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole_runs(Path(scratch))
    engines()
    sys.exit(bool(MISSES))
