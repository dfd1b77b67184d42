import gc
import os
import signal

import pytest

pytest_plugins = ["cocotb_items", "pytester", "quick_set"]
pytest.register_assert_rewrite("released", "runs")

# In each simulator and command that a test starts, NumPy's idle threads would spin for a while.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    # Importing vcdvcd makes any broken pipe kill the process. This restores Python's handling.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    # Elaborating makes so many objects that the collector would take a tenth of the time.
    gc.freeze()
    gc.set_threshold(200_000)
