"""A pytest plug-in that gives the marker `quick` to the tests that `tests/quick.txt` lists."""

from pathlib import Path

import pytest


def rules():
    """Returns the start of a test's id for each line, and whether such tests are quick."""
    lines = (Path(__file__).parents[1] / "quick.txt").read_text().splitlines()
    return [(line.lstrip("!"), line[0] != "!") for line in lines if line and line[0] != "#"]


def is_listed(test_id, rules):
    """The last rule that matches decides."""
    return next((quick for start, quick in reversed(rules) if test_id.startswith(start)), False)


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: run by `make test`; given by tests/quick.txt")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    listed = rules()
    for item in items:
        if is_listed(item.nodeid, listed) and not item.get_closest_marker("slow"):
            item.add_marker("quick")
