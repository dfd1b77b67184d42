"""Where a campaign's runs are made: on the local cores, or on a Dask cluster.

Whatever goes wrong with either is a ``ToolError``, since it says nothing about the line's safety.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from ...line.errors import GhostrailError, InputError, ToolError
from ..tools.cache import source_digest

_CONNECT_S = 10
#: A cluster may start its workers only once it has work. They are awaited for so many polls.
_POLL_S, _IDLE_POLLS = 2.0, 30
_RESUME = "The same command resumes from the journal"


class Workers(Executor):
    """An executor that knows how many tasks it can run at once."""

    #: On a cluster this changes as workers come and go, and may be 0.
    count: int


class _Cores(ProcessPoolExecutor, Workers):
    def __init__(self) -> None:
        affinity = getattr(os, "sched_getaffinity", None)
        self.count = len(affinity(0)) if affinity else os.cpu_count() or 1
        # Ctrl-C is for the parent, which cancels what has not started.
        super().__init__(
            self.count,
            multiprocessing.get_context("spawn"),
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )


def open_executor(scheduler: str | None) -> AbstractContextManager[Workers]:
    """Yields the local cores, or the Dask cluster of ``scheduler``."""
    return _local() if scheduler is None else _cluster(scheduler)


@contextmanager
def _local() -> Iterator[Workers]:
    pool = _Cores()
    try:
        yield pool
    except BrokenExecutor:
        raise ToolError(f"a worker process died, perhaps for want of memory. {_RESUME}") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _code() -> str:
    return source_digest("line", "rtl", "sim")


def _on_the_same_code(code: str, task: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Runs on a worker. Every task checks for itself, since workers may join at any time."""
    if code != _code():
        raise ToolError("--scheduler: a worker has another ghostrail. Install this one on them all")
    return task(*arguments, **options)


class _Cluster(Workers):
    """Dask's executor, with tasks that fail if their worker's code differs or no worker comes."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor()
        self._unfinished: set[Future] = set()
        self.closed, self.count = threading.Event(), 0

    def recount(self) -> int:
        self.count = sum(self._client.nthreads().values())
        return self.count

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        future = self._executor.submit(_on_the_same_code, _code(), task, *arguments, **options)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def watch(self) -> None:
        """Runs until ``closed``. If it is the scheduler that goes, Dask cancels the tasks."""
        idle_polls = 0
        while not self.closed.wait(_POLL_S):
            with suppress(Exception):
                idle_polls = 0 if self.recount() else idle_polls + 1
            if idle_polls == 1:
                print("The cluster has no worker: waiting for one.", file=sys.stderr)
            for future in self._unfinished.copy() if idle_polls > _IDLE_POLLS else ():
                problem = f"the cluster has had no worker for {_IDLE_POLLS * _POLL_S:g} s"
                future.set_exception(ToolError(f"--scheduler: {problem}. Start one. {_RESUME}"))


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ToolError(
            "--scheduler needs Dask: install ghostrail with its [cluster] extra"
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_S)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"--scheduler: {scheduler!r} is no address ({error})") from None
    except OSError:
        raise ToolError(f"--scheduler: no Dask scheduler answers at {scheduler}") from None


@contextmanager
def _cluster(scheduler: str) -> Iterator[Workers]:
    client = _connect(scheduler)
    # Dask would log, with a traceback, each failure that is reported here in a line.
    log = logging.getLogger("distributed.client")
    log.disabled, was_disabled = True, log.disabled
    cluster = _Cluster(client)
    threading.Thread(target=cluster.watch, daemon=True).start()
    try:
        # Neither can so much as unpack a task without ghostrail.
        client.run_on_scheduler(_code)
        client.run(_on_the_same_code, _code(), int)
        cluster.recount()
        yield cluster
    except GhostrailError:
        raise
    except (ImportError, AttributeError) as error:
        raise ToolError(
            f"--scheduler: the scheduler or a worker cannot load ghostrail ({error}). "
            "Install this ghostrail on them all"
        ) from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0].rstrip(":. ")
        raise ToolError(f"--scheduler: the cluster failed ({cause}). {_RESUME}") from None
    finally:
        cluster.closed.set()
        with suppress(Exception):
            client.close()
        log.disabled = was_disabled
