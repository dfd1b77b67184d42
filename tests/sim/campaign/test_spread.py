"""A campaign's batches keep every worker busy, however many there are."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster

from ghostrail.sim.campaign.executors import Workers, open_executor
from ghostrail.sim.campaign.runner import spread

RUNS = range(1000)
#: No batch passes this until 32 are running at once.
ALL_BUSY = threading.Barrier(32)
BEEN_BUSY = threading.Event()


def wait_for_all_workers(batch):
    if not BEEN_BUSY.is_set():
        ALL_BUSY.wait(timeout=30)
        BEEN_BUSY.set()
    return batch


class Threads(ThreadPoolExecutor, Workers):
    count = 0


@pytest.mark.slow
def test_a_thousand_runs_keep_a_cluster_of_32_workers_busy():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=32, threads_per_worker=1, processes=False, **options) as cluster,
        open_executor(cluster.scheduler_address) as workers,
    ):
        batches = list(spread(workers, wait_for_all_workers, RUNS))
    assert sorted(run for batch in batches for run in batch) == list(RUNS)
    assert max(map(len, batches)) <= len(RUNS) / 32


@pytest.mark.parametrize(("count", "sizes"), [(1, {200}), (2, {200}), (32, {16, 8}), (999, {1})])
def test_batches_are_as_large_as_the_workers_allow(count, sizes):
    with Threads(2) as workers:
        workers.count = count
        assert set(spread(workers, len, RUNS)) == sizes


def test_workers_that_come_late_still_share_the_runs():
    def start_the_cluster(batch):
        workers.count = 32
        return len(batch)

    with Threads(2) as workers:
        sizes = list(spread(workers, start_the_cluster, RUNS))
    assert (sum(sizes), max(sizes)) == (1000, 16)
