"""What goes wrong with the cores or the cluster ends in exit 3 and one line, never in "unsafe"."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from distributed import LocalCluster

from ghostrail.cli.main import main
from ghostrail.line.errors import ToolError
from ghostrail.sim.campaign import executors
from ghostrail.sim.campaign.executors import open_executor


def cluster_of(workers):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    return LocalCluster(n_workers=workers, threads_per_worker=1, processes=False, **options)


def campaign(address, folder):
    return ["campaign", "desk", "--runs", "2", "--scheduler", address, "--out", str(folder)]


def test_a_local_worker_that_dies_is_a_tool_error():
    with pytest.raises(ToolError, match="worker process died"), open_executor(None) as executor:
        executor.submit(os._exit, 1).result()


def test_a_cluster_without_workers_is_announced_and_then_given_up(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(executors, "_POLL_S", 0.02)
    with cluster_of(0) as cluster:
        assert main(campaign(cluster.scheduler_address, tmp_path)) == 3
    told = capsys.readouterr().err
    assert "waiting for one" in told
    assert "has had no worker" in told


def test_a_cluster_that_closes_is_a_tool_error():
    def run(cluster):
        with open_executor(cluster.scheduler_address) as executor:
            waiting = executor.submit(time.time)
            cluster.close()
            waiting.result(timeout=60)

    with cluster_of(0) as cluster, pytest.raises(ToolError, match=r"cluster failed \(Cancelled"):
        run(cluster)


def test_a_worker_with_other_code_is_refused_even_if_it_joins_late(monkeypatch):
    with cluster_of(0) as cluster, open_executor(cluster.scheduler_address) as executor:
        waiting = executor.submit(time.time)
        monkeypatch.setattr(executors, "source_digest", lambda *folders: "another")
        cluster.scale(1)
        with pytest.raises(ToolError, match="another ghostrail"):
            waiting.result(timeout=60)


@contextmanager
def scheduler_without_ghostrail():
    script = (
        "import sys; from distributed import LocalCluster; sys.modules['ghostrail'] = None\n"
        "cluster = LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address=None)\n"
        "print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as scheduler:
        yield scheduler.stdout.readline().strip()


def test_a_scheduler_without_ghostrail_gives_one_line_and_exit_3(tmp_path):
    with scheduler_without_ghostrail() as address:
        command = [sys.executable, "-m", "ghostrail.cli", *campaign(address, tmp_path)]
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (3, 1), done.stderr
    assert "Install this ghostrail" in done.stderr
