"""Runs that share the lanes, and the build that skips idle logic, change no result."""

from dataclasses import replace

import numpy as np
import pytest
from lines import SMALL
from runs import plan_of

from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.campaign.trial import make_trial
from ghostrail.sim.engines.native.build import find_tuned
from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.run import simulation as run

RUNS = 40


@pytest.fixture(scope="module")
def design():
    return CarouselDesign(plan_of(SMALL, "guarded"))


def observed_jobs(design):
    """A campaign's jobs, each with a list that gathers its samples."""
    seen = [[] for _ in range(RUNS)]
    jobs = (make_trial(design, 5, number).job for number in range(RUNS))
    return [replace(job, observers=[at.append]) for job, at in zip(jobs, seen, strict=True)], seen


def test_runs_side_by_side_equal_runs_alone_before_and_after_tuning(design, monkeypatch, tmp_path):
    jobs, alone = observed_jobs(design)
    expected = [run.simulate(design, **vars(job)) for job in jobs]
    assert len({result.summary["simulated_s"] for result in expected}) > 5

    # So soon that the build changes under running fleets, and knows nothing of most faults.
    monkeypatch.setattr(run, "_LONG_CLOCKS", 20_000)
    jobs, together = observed_jobs(design)
    results = list(run.simulate_many(design, iter(jobs), purpose=str(tmp_path)))
    assert find_tuned(design, str(tmp_path))

    for one, other, *batches in zip(expected, results, alone, together, strict=True):
        assert one.summary | {"wall_s": 0} == other.summary | {"wall_s": 0}
        assert one.stops == other.stops
        first, second = map(Samples.joined, batches)
        for name, values in vars(first).items():
            assert np.array_equal(values, getattr(second, name)), name


def test_no_jobs_give_no_results(design):
    assert list(run.simulate_many(design, [])) == []
