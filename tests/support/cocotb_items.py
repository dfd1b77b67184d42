"""A pytest plug-in that makes each cocotb test a pytest item, under its own name.

A pytest test that uses the `bench` fixture becomes one item for each cocotb test that it mentions:
in its body, among its parameters, or through the blocks of `scripted.CHECKS`. One that mentions
none runs all of its file's. Those items still share one simulation: the first runs it for all that
are selected, and each takes its own verdict.
"""

import os
from dataclasses import dataclass, field, replace
from types import CodeType

import cocotb
import pytest

from ghostrail.sim.bench import WAVES_NOTICE, BenchError, run_bench, waves_wanted


async def _example(dut):
    """Shows what type a cocotb test has, since cocotb does not export it."""


_COCOTB_TEST = type(cocotb.test(_example))


@dataclass
class _Family:
    """The items that were made from one pytest test, by their cocotb test."""

    items: dict = field(default_factory=dict)
    #: For each call of `bench`, the tests that were run and what came of it.
    runs: dict = field(default_factory=dict)


_PLACE = pytest.StashKey[tuple[_Family, str]]()


def family_of(item):
    """Returns what the items that were made from one pytest test have in common."""
    return item.stash[_PLACE][0] if _PLACE in item.stash else item


def _names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _mentioned(item):
    """Returns the names of the cocotb tests that an item mentions."""
    scope = vars(item.module)
    parameters = list(item.callspec.params.values()) if hasattr(item, "callspec") else []
    found = []
    for each in [*map(scope.get, _names_in(item.function.__code__)), *parameters]:
        found += each if isinstance(each, list | tuple) else [each]
    if "CHECKS" in item.function.__code__.co_names:
        blocks = scope["CHECKS"][item.module.__name__]
        names = [name for name in blocks if name in parameters] or blocks
        found += [test for name in names for test in blocks[name]]
    return _test_names(found)


def _test_names(things):
    return list(dict.fromkeys(each.name for each in things if isinstance(each, _COCOTB_TEST)))


def _split(item):
    if not isinstance(item, pytest.Function):
        return [item]
    names = _mentioned(item)
    if "bench" not in item.fixturenames:
        item.extra_keyword_matches.update(names)
        return [item]
    family = _Family()
    for name in names or _test_names(vars(item.module).values()):
        callspec = item.callspec
        if name not in callspec.id.split("-"):
            callspec = replace(callspec, _idlist=(*callspec._idlist, name))
        family.items[name] = member = pytest.Function.from_parent(
            item.parent,
            name=f"{item.originalname}[{callspec.id}]",
            callspec=callspec,
            fixtureinfo=item._fixtureinfo,
            originalname=item.originalname,
        )
        member.stash[_PLACE] = family, name
    return list(family.items.values()) or [item]


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    made = yield
    return [member for item in made for member in _split(item)] if isinstance(made, list) else made


def pytest_terminal_summary(terminalreporter):
    """Repeats the paths of waveforms, which pytest would hide for a test that passes."""
    for outcome in ("passed", "failed"):
        for report in terminalreporter.getreports(outcome):
            for line in report.capstderr.splitlines():
                if line.startswith(WAVES_NOTICE):
                    terminalreporter.write_line(line)


@pytest.fixture(params=os.environ.get("SIMULATORS", "verilator").split())
def simulator(request):
    return request.param


@pytest.fixture
def bench(request, simulator, monkeypatch):
    """Runs cocotb tests of the calling file on a design: `bench(design, one_test, another)`.

    A design that is slow to make can be given as a function, which only the first item calls.
    """
    monkeypatch.syspath_prepend(request.path.parent)
    family, own = request.node.stash.get(_PLACE, (_Family(), None))
    # Those before this one have had their turn, here or in another worker.
    selected = [name for name, item in family.items.items() if item in request.session.items]
    sharing = [own] if waves_wanted() or own is None else selected[selected.index(own) :]
    calls = []

    def run(design, *tests, **options):
        asked = [test.name for test in tests]
        # A test that has no item of its own is never left out.
        names = [name for name in asked if name in sharing or name not in family.items] or asked
        calls.append(asked)
        call = len(calls), tuple(asked), repr(options)
        done, outcome = family.runs.get(call, (None, None))
        if done is None or (own in names and own not in done):
            try:
                stem, made = request.path.stem, design() if callable(design) else design
                outcome = run_bench(made, stem, simulator=simulator, tests=names, **options)
            except BenchError as error:
                outcome = error
            family.runs[call] = names, outcome
        if isinstance(outcome, BenchError):
            calls.clear()
            others = set(selected) - {own}
            if outcome.failed and outcome.failed <= others:
                pytest.skip(f"passed, but {', '.join(sorted(outcome.failed))} failed in its run")
            raise outcome
        return outcome

    yield run
    if own and calls and not any(own in asked or not asked for asked in calls):
        pytest.fail(f"This test never runs {own}. Mention only the cocotb tests that it does run")
