"""A pytest plug-in that lists the components which the benches are given, and simulates nothing.

A component counts if it is the design of a bench, or one of those that a test's rig holds. The
parts inside it do not. The names go to the file that `BENCH_CENSUS` names.
"""

import os
from pathlib import Path

import cocotb_items
import pytest
from amaranth.back import verilog
from amaranth.lib import wiring

from ghostrail.rtl.lib.tying import Tied
from ghostrail.rtl.netlist.fragments import elaborate, scopes

_found = set()


def _is_shipped(part):
    own = type(part).__module__.startswith("ghostrail.")
    return own and isinstance(part, wiring.Component) and not isinstance(part, Tied)


def _outermost(design):
    if _is_shipped(design):
        return [design]
    parts = {}
    for scope in scopes(elaborate(design)):
        inside = any(scope.path[: len(path)] == path for path in parts)
        if not inside and scope.origins and _is_shipped(scope.origins[0]):
            parts[scope.path] = scope.origins[0]
    return parts.values()


def _note(design, **_):
    """Also stands in for Amaranth's converter, since a test may give its design as Verilog."""
    if not isinstance(design, str):
        _found.update(
            f"{type(part).__module__}.{type(part).__name__}" for part in _outermost(design)
        )
    return ""


def _run_nothing(design, *_, **__):
    _note(design)
    pytest.skip()


def pytest_collection_modifyitems(items):
    verilog.convert, cocotb_items.run_bench = _note, _run_nothing
    # The items that were made from one pytest test all have the same design.
    families = {
        id(cocotb_items.family_of(item)): item for item in items if "bench" in item.fixturenames
    }
    items[:] = families.values()


def pytest_sessionfinish():
    Path(os.environ["BENCH_CENSUS"]).write_text("\n".join(sorted(_found)))
