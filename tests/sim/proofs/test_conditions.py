"""A line's tables meet the proofs' conditions, and an edited one does not."""

import json

import pytest

from ghostrail.cli.main import main
from ghostrail.line.plan import Plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel import route
from ghostrail.sim.proofs.suite import Suite

MARK = 40


def edit_table(monkeypatch, edit, column="due"):
    """Changes what goes into the RTL's memory, and leaves the plan as it is."""
    columns = route.columns

    def edited(scale):
        every = columns(scale)
        edit(rows := every[column].tolist())
        return every | {column: rows}

    monkeypatch.setattr(route, "columns", edited)


def breached(name="desk"):
    harnesses = Suite(read_line(name)).harnesses.values()
    return {each.name for harness in harnesses for each in harness.conditions if each.breach}


@pytest.mark.parametrize("name", ["desk", "ring", "ring6", "gabillard", "metro25"])
def test_every_shipped_line_meets_the_conditions(name):
    assert breached(name) == set()


@pytest.mark.parametrize(
    ("column", "change", "conditions"),
    [
        ("due", 1, {"deadlines-as-planned", "tail-clear"}),
        ("due", -2, {"deadlines-as-planned", "deadlines-in-order"}),
        ("place", -1, {"places-here", "places-there"}),
        ("reference", -1, {"references"}),
    ],
)
def test_one_wrong_row_breaks_a_condition(monkeypatch, column, change, conditions):
    def move(rows):
        rows[MARK] += change

    edit_table(monkeypatch, move, column)
    assert breached() == conditions


def test_a_reference_that_its_row_leaves_out_breaks_the_condition(monkeypatch):
    def hide(rows):
        rows[rows.index(0)] = max(rows)

    edit_table(monkeypatch, hide, "reference")
    assert breached() == {"references"}


def test_a_vehicle_must_not_start_past_its_deadline(monkeypatch):
    monkeypatch.setattr(Plan, "start_mark", lambda self, slot: 0)
    assert "start-in-time" in breached()


def test_prove_fails_on_a_deadline_that_is_one_tick_late(monkeypatch, capsys):
    def postpone(rows):
        rows[MARK] += 1

    edit_table(monkeypatch, postpone)
    assert main(["prove", "desk", "--only", "line", "--json"]) == 1
    (proof,) = json.loads(capsys.readouterr().out)["proofs"]
    assert proof["broken"] == ["condition_tail_clear"]
    assert main(["prove", "desk", "--only", "line"]) == 1
    printed = capsys.readouterr().out
    assert f"condition tail-clear: DOES NOT HOLD: at mark {MARK} it is" in printed
    assert "separation: NOT PROVED" in printed
