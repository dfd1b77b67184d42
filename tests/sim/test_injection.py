"""Many faults and events: each acts when it should, at a cost that does not grow with the rest."""

import numpy as np

from ghostrail.line.reader import read_line
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.systems.registry import choose_design
from ghostrail.sim.engines.interface import get_field
from ghostrail.sim.faults import injection
from ghostrail.sim.faults.kinds import Fault
from ghostrail.sim.operation.events import Event
from ghostrail.sim.operation.operator import Operation, Operator

DESIGN = choose_design(read_line("desk"))


def times_on_s(update, switch, row):
    """Follows a schedule to its end, and returns the times at which a switch goes on and off."""
    clock, was, times_s = 0, 0, []
    while clock < np.inf:
        words, holds = update(clock)
        if (now := get_field(words, FAULTS[switch])[row]) != was:
            times_s.append(clock / DESIGN.clock_hz)
        clock, was = clock + holds, now
    return times_s


def test_each_of_many_faults_is_looked_at_only_when_it_changes(monkeypatch):
    looks, update = [], injection._Course.update
    monkeypatch.setattr(injection._Course, "update", lambda *a: looks.append(1) or update(*a))
    faults = [Fault(kind="stall", vehicle=2, at_s=at, for_s=0.5) for at in range(1, 1001)]
    schedule = injection.FaultSchedule(faults, DESIGN)
    times_s = times_on_s(lambda clock: schedule.update(clock, None), "stall", 1)
    assert times_s == np.arange(1, 1001, 0.5).tolist()
    assert len(looks) == 3 * len(faults)


def test_faults_and_events_that_overlap_last_until_the_last_one_ends():
    spans = [{"at_s": 1, "for_s": 4}, {"at_s": 2, "for_s": 1}, {"at_s": 5, "for_s": 2}]
    faults = [Fault(kind="stall", vehicle=1, **span) for span in spans]
    schedule = injection.FaultSchedule(faults, DESIGN)
    assert times_on_s(lambda clock: schedule.update(clock, None), "stall", 0) == [1, 7]
    holds = Operation(events=[Event(kind="hold", **span) for span in spans])
    assert times_on_s(Operator(holds, DESIGN, 1).update, "hold", -1) == [1, 7]


def test_a_vehicle_obeys_its_latest_join_or_leave():
    kinds = ["join", "join", "leave", "leave", "join"]
    events = [Event(kind=kind, vehicle=1, at_s=at) for at, kind in enumerate(kinds, 1)]
    operator = Operator(Operation(events=events), DESIGN, 1)
    assert times_on_s(operator.update, "withdrawn", 0) == [0, 1, 3, 5]
