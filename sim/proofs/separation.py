"""The rule that matters: no ghost reaches the tail ahead."""

import math
from bisect import bisect

from amaranth import Signal, Value

from ...line.carousel.driving import CLEARANCE_M
from ...line.carousel.marks import SPECIAL_PITCH_PULSES, START_PULSES, WINDOW_PULSES
from ...line.plan import Plan
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import successor
from .harness import Device, Harness, ahead
from .subject import Subject
from .wire import Member, Wire

#: From a sensor's pin to the controller's count.
_SENSOR_CLOCKS = 3


class Nose:
    """Where a vehicle truly is, ``past`` wheel pulses beyond ``mark``, and what its sensors see.

    It moves whenever the solver likes, whatever the controller orders.
    """

    def __init__(self, h: Harness, plan: Plan, slot: Value, started: Value) -> None:
        h.given(
            "The vehicle ahead starts on its ghost, and moves forward in any way, braked or not. "
            "Its wheel and mark sensors are true. Those of the vehicle behind may say anything."
        )
        marks, m = plan.marks, h.m
        self._h, self._started = h, started
        self.mark = mark = Signal(range(len(marks)), name="nose_mark")
        self.past = past = Signal(range(int(marks.segments.max())), name="nose_past")
        self.wheel_pin, self.mark_pin = Signal(name="wheel_pin"), Signal(name="mark_pin")
        self.moves = h.free("moves") & ~self.wheel_pin & started

        last_special = marks.specials * SPECIAL_PITCH_PULSES
        row = h.table(mark, at=marks.pulses[:-1], run=marks.segments, last_special=last_special)
        self.mark_pulses = row.at
        crosses = past + 1 == row.run
        self.reaches_mark = self.moves & crosses
        special = (past < row.last_special) & ((past + 1) % SPECIAL_PITCH_PULSES == 0)
        m.d.sync += [
            self.wheel_pin.eq(self.moves),
            self.mark_pin.eq(self.moves & (crosses | special)),
        ]
        with m.If(~started):
            start = h.table(slot, mark=map(plan.start_mark, range(plan.vehicles)))
            m.d.sync += [mark.eq(start.mark), past.eq(START_PULSES)]
        with m.Elif(self.reaches_mark):
            m.d.sync += [mark.eq(successor(mark, len(marks))), past.eq(0)]
        with m.Elif(self.moves):
            m.d.sync += past.eq(past + 1)
        h.helper("nose", mark < len(marks), past < row.run, when=started)

    def counted_by(self, vehicle: Device) -> None:
        """States that the controller's odometry follows the nose."""
        h, left = self._h, vehicle["discriminator.left"]
        mark, past = (h.past(each, _SENSOR_CLOCKS) for each in (self.mark, self.past))
        h.helper("window_shut", left == 0, when=~self._started)
        h.helper(
            "odometry",
            vehicle["position"] == mark,
            vehicle["segments.since"] == past,
            ~vehicle["segments.unconfirmed"],
            (left + past == WINDOW_PULSES) | ((left == 0) & (past >= START_PULSES)),
            when=vehicle["placer.placed"],
        )


def _marks_covered(plan: Plan, run: int) -> list[int]:
    """Returns, for each mark, how many back the first is that lies ``run`` pulses from the last.

    The deadlines keep that one mark in hand, and the helpers show it.
    """
    *places, lap = plan.marks.pulses.tolist()
    two_laps = [at - lap for at in places] + places
    ends = range(len(places), len(two_laps))
    return [end + 1 - bisect(two_laps, two_laps[end - 1] - run) for end in ends]


def separation(plan: Plan, timing: Timing, vehicle: Subject, post: Subject) -> Harness:
    """Any two neighbours of the fleet, with the post."""
    h = Harness("line", depth=11)
    marks, lap = plan.marks, int(plan.marks.pulses[-1])
    wire = Wire(h, plan, timing, post)
    slot = h.any_of("slot", plan.vehicles)
    nose = Nose(h, plan, slot, wire.started)
    leader = Member(wire, "leader", vehicle, slot, wheel=nose.wheel_pin, mark=nose.mark_pin)
    follower = Member(wire, "follower", vehicle, successor(slot, plan.vehicles)[: len(slot)])
    wire.connect(leader, follower)
    nose.counted_by(leader.unit)

    ghost = follower.unit["ghost_mark"]
    h.assume(
        "no_lapping",
        "The vehicle ahead does not run away round the loop, up to the back of the ghost behind.",
        ~(nose.reaches_mark & (successor(nose.mark, len(marks)) == ghost)),
    )
    # Both are measured from where the ghost was, so that it cannot leap over the vehicle unseen.
    ghost_at = h.table(ghost, at=marks.pulses[:-1]).at
    stride = ahead(ghost_at, h.past(ghost_at), lap)
    gap = h.named("gap", ahead(nose.mark_pulses + nose.past, h.past(ghost_at), lap) - stride)
    least = math.ceil((plan.line.vehicle.length_m + CLEARANCE_M) / marks.pulse_m - 1e-6)
    covered = h.table(nose.mark, marks=_marks_covered(plan, least)).marks
    spare = h.named("spare", ahead(nose.mark, ghost, len(marks)) - covered)
    h.rule(
        "separation",
        f"No ghost comes within {CLEARANCE_M:g} m of the true tail of the vehicle ahead.",
        when=h.past(wire.started),
        then=gap >= least,
        cover=(stride != 0) & (spare == 0),
    )

    # A vehicle answers the second roll call only if the ghost behind has a clear mark to go to.
    may_step = (spare > 0) | follower.unit["ghost.dwelling"]
    vouches = leader.speaks_again | (wire.second & (leader.passed | leader.answering))
    h.helper("clear", spare >= 0, ghost < len(marks), when=wire.started)
    h.helper("tick_pending", may_step, when=follower.placed & follower.behind)
    h.helper("vouched", may_step, when=wire.settled & vouches & follower.placed)
    return h
