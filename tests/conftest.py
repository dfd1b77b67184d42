import os

import pytest

from ghostrail.sim.bench import run_bench

pytest.register_assert_rewrite("released", "runs")


@pytest.fixture(params=os.environ.get("SIMULATORS", "verilator").split())
def simulator(request):
    return request.param


@pytest.fixture
def bench(request, simulator, monkeypatch):
    """Runs cocotb tests of the calling file on a design: `bench(design, one_test, another)`."""
    monkeypatch.syspath_prepend(request.path.parent)

    def run(design, *tests, **options):
        names = [test.name for test in tests]
        return run_bench(design, request.path.stem, simulator=simulator, tests=names, **options)

    return run
