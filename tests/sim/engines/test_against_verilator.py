"""The native engine gives Verilator's bits: on every system, and on random netlists."""

import platform
import shlex
from contextlib import closing

import numpy as np
import pytest
from bare_loop import verilator_engine
from lines import SMALL, with_service
from random_netlists import RandomDesign

from ghostrail.rtl.systems.registry import SYSTEMS, choose_design
from ghostrail.sim.engines.native.engine import Fleets, Tuning, native_engine
from ghostrail.sim.faults.kinds import parse_fault
from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.run.simulation import simulate
from ghostrail.sim.tools.programs import compiler

FAULTS = (
    *("noise:vehicle=2,at_s=5,count=500", "wire:at_s=9,for_s=1.3", "post:at_s=14,for_s=2"),
    *("slide:vehicle=3,at_s=25,percent=30,for_s=2", "mark-extra:vehicle=1,at_m=30"),
    *("door:vehicle=2,for_s=40", "mark-missed:vehicle=1,at_m=60", "reset:vehicle=3,at_s=150"),
)
SIGNALLED_FAULTS = (
    *("stall:vehicle=1,at_s=20,for_s=6", "receiver:vehicle=2,at_s=35,for_s=3"),
    "door:vehicle=2,for_s=10",
)
STEPS = 600


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("system", [SYSTEMS[0], *map(slow, SYSTEMS[1:])])
def test_a_system_under_faults_matches_before_and_after_tuning(system, tmp_path):
    carousel = system == "carousel"
    design = choose_design(SMALL if carousel else with_service(SMALL, vehicles=2), system)
    faults = [parse_fault(text, design) for text in (FAULTS if carousel else SIGNALLED_FAULTS)]
    tuning = Tuning(str(tmp_path), clocks=30 * design.clock_hz, snapshots=512)
    seen = []
    for engine in (native_engine(design, tuning=tuning), verilator_engine(design)):
        batches = []
        options = {"faults": faults, "engine": engine, "observers": [batches.append]}
        assert simulate(design, duration_s=170 if carousel else 75, **options).stops
        seen.append(vars(Samples.joined(batches)))
    for name, values in seen[0].items():
        assert np.array_equal(values, seen[1][name]), name


def stimulus(seed, count):
    """Orders whose faults change now and then: seldom while the engine tunes, and later often."""
    rng = np.random.default_rng(seed)
    faults = np.zeros(count + 1, dtype=np.uint32)
    for step in range(STEPS):
        changes = rng.random(count + 1) < (0.02 if step < STEPS // 2 else 0.3) / (count + 1)
        faults = np.where(changes, rng.integers(1 << 32, size=count + 1, dtype=np.uint32), faults)
        yield faults, 1 + step % 23, 1


@pytest.mark.parametrize(
    ("seed", "count", "target"),
    [
        (1, 3, "native"),
        slow(2, 19, "native"),
        slow(3, 37, "native"),
        slow(4, 2, "native"),
        slow(1, 3, "x86-64-v3"),
        slow(2, 19, "x86-64"),
    ],
)
def test_a_random_netlist_matches_in_every_fleet(seed, count, target, monkeypatch, tmp_path):
    if target != "native":
        if platform.machine() != "x86_64":
            pytest.skip("the narrower vectors are those of x86")
        monkeypatch.setenv("CXX", shlex.join([*compiler(), f"-march={target}"]))
    design = RandomDesign(seed, count)
    with closing(Fleets(design, Tuning(str(tmp_path), clocks=2000, snapshots=512))) as fleets:
        readings = []
        for orders in zip(*(stimulus(at, count) for at in range(fleets.count)), strict=True):
            for fleet, order in enumerate(orders):
                fleets.order(fleet, *order)
            readings.append(fleets.advance())
        assert fleets.is_tuned
    monkeypatch.undo()
    for fleet in range(fleets.count):
        with verilator_engine(design, cxx_flags=()) as engine:
            expected = np.array([engine.run(*order) for order in stimulus(fleet, count)])
        assert len(np.unique(expected[:, 0, 0], axis=0)) > STEPS * 0.9
        assert np.array_equal([reading[fleet] for reading in readings], expected), fleet
