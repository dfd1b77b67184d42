"""Every rule fails when the logic behind it is broken on purpose."""

import inspect
import re
import sys
import textwrap
from dataclasses import dataclass

import pytest

from ghostrail.rtl.carousel import (
    alarm,
    blocks,
    chase,
    depot,
    ghost,
    link,
    patent,
    post,
    start,
    station,
    vehicle,
)
from ghostrail.rtl.carousel.protection import curves, interval, room, separation, step, wiring
from ghostrail.rtl.lib import channels
from ghostrail.sim.proofs.harness import label
from ghostrail.sim.proofs.suite import Suite


@dataclass(frozen=True)
class Break:
    """An edit to one function of the RTL. `helper` names an invariant that gives way first."""

    rule: str
    owner: object
    old: str
    new: str
    function: str = "elaborate"
    helper: str | None = None

    def apply(self, monkeypatch):
        function = getattr(self.owner, self.function)
        source = textwrap.dedent(inspect.getsource(function))
        assert source.count(self.old) == 1, f"{self.old!r} is no longer in {function.__qualname__}"
        # Outside its class, a method must tell super() where it is.
        source = source.replace("super()", "super(type(self), self)")
        edited = {}
        exec(source.replace(self.old, self.new), vars(sys.modules[function.__module__]), edited)
        monkeypatch.setattr(self.owner, self.function, edited[self.function])


GUARDED, PATENT = wiring.Protection, patent.PatentWiring
# fmt: off
BREAKS = [
    Break("motor-or-brake", GUARDED, "gates.motor & (asked", "(asked", "_order"),
    Break("doors", blocks.Blocks, "closed & ~stops.doors_open", "closed", "wire"),
    Break("reset", link.ReplyModulator, "gated = ", "self.reply._reset_less = True; gated = "),
    Break("no-lead", blocks.Blocks, "self.lead > 0", "self.lead >= 0", "wire"),
    Break("unplaced", GUARDED, "late | ~self.placer.placed", "late", "_answer"),
    Break("late-is-silent", alarm.AlarmComparator, ">= bound", "> bound"),
    Break("over-the-curve", GUARDED, "Mux(gates.brake,", "Mux(0,", "_order"),
    Break("room", room.RoomAhead, "apart) - self.since", "apart)"),
    Break("stopping-distance", curves, "ceil(emergency_m", "floor(emergency_m", "needed_room"),
    Break("timetable", ghost.Ghost, "settings=totals", "settings=[t - 1 for t in totals]"),
    Break("unserved-station", separation.NextStop, "Mux(self.ghost_gone", "Mux(0"),
    Break("served-first", station.DoorLogic, "self.served & self.ghost_gone", "self.ghost_gone"),
    Break("doors-at-rest", start.StandstillDetector, ">= self._still", ">= self._still - 1"),
    Break("interval", interval.ConfidenceInterval, "ahead + behind", "ahead"),
    Break("answered-for", interval.ConfidenceInterval, "ahead + behind", "ahead + 2 * behind"),
    Break("doubt-ends-at-reference", interval.ConfidenceInterval, "eq(member & (completes",
          "eq(self.edge & (completes"),
    Break("doors-when-sure", GUARDED, "odometer.interval.in_doubt | off", "off",
          "_work_doors"),
    Break("patent-motor-or-brake", PATENT, "eq(gates.motor)", "eq(gates.motor_asked)", "wire"),
    Break("patent-doors", chase.DecisionLogic, " | ~self.authorised", ""),
    Break("patent-reset", vehicle.Vehicle, "m = ", "self.doors_open._reset_less = True; m = "),
    Break("patent-law", chase.Comparator, "> self.allowed", "> self.allowed + 1"),
    Break("excused-only-in-depot", depot.Dispatcher, "excused.eq(self.in_depot & ~self.dispatch)",
          "excused.eq(self.in_depot)"),
    Break("silent-slot-stops-ticks", post.RollCall, "~stops & self.second", "self.second"),
    Break("silent-slot-stops-carrier", post.Post, "on | postamble", "on | roll.second | postamble"),
    Break("own-slot", link.ReplyModulator, "gated & self.open", "gated"),
    Break("in-step", step.ReplyCheck, "Mux(self.parity, odd, even)", "(odd | even)",
          helper="first_roll"),
    Break("separation", GUARDED, "eq(self.alarm.late | ~", "eq(~", "_answer", helper="vouched"),
    Break("dispatch-on-turn", depot.Dispatcher, "(whose == slot)", "(whose == slot - 1)"),
    Break("no-more-permissive", channels.TwoChannels, "getattr(second.unit, name)", "given"),
    Break("disagreement-latches", channels.Channel, "eq(self.tripped | ", "eq(", helper="latched"),
    Break("inputs-are-its-own", channels.Channel, "majority(own,", "majority(theirs,"),
    Break("no-permit-no-effort", GUARDED, "eq(emergency.applied | ", "eq(", "_supervise"),
    Break("doors-held", GUARDED, " & shut", "", "_order"),
    Break("over-the-ceiling", curves.BrakingCurves, "ceiling + gap", "ceiling + gap + 1"),
]
# fmt: on
QUICK = {"patent-law", "silent-slot-stops-ticks"}


def test_every_rule_has_a_break():
    rules = [rule.name for harness in Suite().harnesses.values() for rule in harness.rules]
    assert [each.rule for each in BREAKS] == rules


@pytest.mark.parametrize(
    "edit",
    [
        pytest.param(each, id=each.rule, marks=() if each.rule in QUICK else pytest.mark.slow)
        for each in BREAKS
    ],
)
def test_a_rule_fails_when_its_logic_is_broken(edit, monkeypatch):
    edit.apply(monkeypatch)
    suite, rule = Suite(), label("rule", edit.rule)
    (harness,) = (each for each in suite.harnesses.values() if rule in each.checks)
    # All else is taken for granted, so that no other rule can fail in this one's place.
    watched = re.compile(rf"{rule}$|helper_{edit.helper}_\d|cover_")
    harness.checks = {
        key if watched.match(key) else f"assume_{key}": check
        for key, check in harness.checks.items()
    }
    proof = suite.prove(harness.name, covers=False)
    assert proof.broken
    assert not any(each.passed or each.kind == "unbounded" for each in proof.properties)
