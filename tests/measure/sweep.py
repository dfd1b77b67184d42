"""Sweeps the size of each single sensor error, at three clock rates. Run it with `make sweep`.

Each size strikes from power-up, at speed, in a limit, in braking and at a platform, under each of
the conditions in turn. The vehicle ahead stalls too, so that the line closes up on it.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, product

import numpy as np

from ghostrail.line.conditions import CONDITIONS
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.faults.kinds import KINDS, Fault
from ghostrail.sim.run.simulation import Job, simulate_many

#: Over the slowest that works.
CLOCKS = (1, 1.5, 2.5)
SIZES = {"wear": (-50, 50), "spin": (0, 300), "slide": (0, 100), "marks": (0, 500)}
#: Where the fault begins, as a share of vehicle 1's first run, or in metres before its end.
ONSETS = (None, 0.1, 0.5, 0.8, -8, -1)


def jobs(design, steps, seed):
    rng, line = np.random.default_rng(seed), design.line
    ahead_m = np.array([station.position_m for station in line.stations]) - design.starts_m[0]
    run_m = ((ahead_m - 1) % line.length_m).min() + 1
    conditions = cycle(CONDITIONS)
    held = Fault(kind="stall", vehicle=design.vehicles, for_s=design.headway_s)
    for (kind, (low, high)), onset, step in product(SIZES.items(), ONSETS, range(steps + 1)):
        # The ends are exact, and the sizes between are jittered, so that seeds fill the gaps.
        size = low + (high - low) * (step + rng.uniform(-0.5, 0.5) * (0 < step < steps)) / steps
        keys = {KINDS[kind].size.key: round(size, 1)}
        if not KINDS[kind].line_wide:
            keys["vehicle"] = 1
            if onset is not None:
                at_m = onset * run_m if onset > 0 else run_m + onset
                keys["at_m"] = round((design.starts_m[0] + at_m) % line.length_m, 2)
        yield Job(
            faults=[Fault(kind=kind, **keys), *[held] * (design.vehicles > 1)],
            duration_s=3.5 * design.headway_s,
            conditions=next(conditions),
            seed=int(rng.integers(1_000_000)),
        )
        if step == steps:
            next(conditions)


def sweep(name, factor, steps, seed):
    """Returns the clock, the number of runs, and a command for each that was unsafe."""
    plan = make_plan(read_line(name))
    clock_hz = 240 * round(CarouselDesign(plan).clock_hz * factor / 240)
    design = CarouselDesign(plan, chosen_hz=clock_hz)
    listed = list(jobs(design, steps, seed))
    unsafe = [
        f"ghostrail sim {name} --clock-hz {clock_hz} --conditions {job.conditions} "
        f"--seed {job.seed} --duration-s {job.duration_s:g} "
        + " ".join(f"--fault {fault}" for fault in job.faults)
        for job, result in zip(listed, simulate_many(design, listed, purpose="sweep"), strict=True)
        if not result.summary["safe"]
    ]
    return clock_hz, len(listed), unsafe


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="*", default=["desk", "ring"])
    parser.add_argument("--steps", type=int, default=25, help="sizes in each range")
    parser.add_argument("--seed", type=int, default=1)
    arguments, failed = parser.parse_args(), False
    with ProcessPoolExecutor() as pool:
        sweeps = {
            (name, factor): pool.submit(sweep, name, factor, arguments.steps, arguments.seed)
            for name, factor in product(arguments.lines, CLOCKS)
        }
        for (name, _), running in sweeps.items():
            clock_hz, runs, unsafe = running.result()
            print(
                f"{name} at {clock_hz} Hz: {len(unsafe)} of {runs} runs unsafe", *unsafe, sep="\n"
            )
            failed |= bool(unsafe)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
