"""Where a campaign's runs are made: on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from ...line.errors import InputError, ToolError

_CONNECT_S = 10


@contextmanager
def open_executor(scheduler: str | None) -> Iterator[Executor]:
    """Yields the local cores, or the Dask cluster of ``scheduler``."""
    if scheduler is None:
        # Ctrl-C is for the parent, which cancels what has not started.
        pool = ProcessPoolExecutor(
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None,
            multiprocessing.get_context("spawn"),
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ToolError(
            "--scheduler needs Dask: install ghostrail with its [cluster] extra"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"--scheduler: {scheduler!r} is no address ({error})") from None
    except OSError:
        raise ToolError(f"--scheduler: no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client.get_executor()  # type: ignore[no-untyped-call]
