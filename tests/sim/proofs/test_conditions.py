"""A line's table of deadlines meets the proof's conditions, and an edited one does not."""

import json

import pytest

from ghostrail.cli.main import main
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.guards import separation
from ghostrail.sim.proofs.deadlines import Deadlines

MARK = 40


def edit_table(monkeypatch, edit):
    """Changes what goes into the RTL's memory, and leaves the plan as it is."""
    read = separation.read

    def edited(m, address, *, clocked, due):
        rows = [int(row) for row in due]
        edit(rows)
        return read(m, address, clocked=clocked, due=rows)

    monkeypatch.setattr(separation, "read", edited)


def breached(plan):
    return {each.name: each.breach for each in Deadlines(plan).conditions() if each.breach}


@pytest.mark.parametrize("name", ["desk", "ring", "ring6", "gabillard", "metro25"])
def test_every_shipped_line_meets_the_conditions(name):
    assert breached(make_plan(read_line(name))) == {}


@pytest.mark.parametrize(
    ("ticks", "marks", "condition"),
    [
        (1, [MARK], "tail-clear"),
        (-2, [MARK], "deadlines-in-order"),
    ],
)
def test_a_row_that_is_moved_breaks_a_condition(monkeypatch, ticks, marks, condition):
    plan = make_plan(read_line("desk"))

    def move(rows):
        for mark in marks:
            rows[mark] = (rows[mark] + ticks) % plan.timetable.lap_ticks

    edit_table(monkeypatch, move)
    assert condition in breached(plan)


def test_a_vehicle_must_not_start_past_its_deadline(monkeypatch):
    plan = make_plan(read_line("desk"))
    timetable, mark = plan.timetable, plan.start_mark(1)
    monkeypatch.setattr(type(plan), "start_mark", lambda self, slot: mark * (slot == 0))
    monkeypatch.setattr(
        type(timetable), "start_ticks", lambda self, slot: int(self.deadlines[0]) + 1
    )
    assert "start-in-time" in breached(plan)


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
