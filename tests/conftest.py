import signal

import pytest

pytest_plugins = ["cocotb_items", "pytester"]
pytest.register_assert_rewrite("released", "runs")


def pytest_collection_finish():
    """Importing vcdvcd makes any broken pipe kill the process. This restores Python's handling."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
