"""The rule that matters: no ghost reaches the tail ahead."""

import math
from bisect import bisect

from ...line.carousel.driving import CLEARANCE_M
from ...line.plan import Plan
from ...rtl.carousel.guards.interval import round_lap
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import successor
from ...rtl.lib.tables import counting
from .harness import Harness, ahead, implies
from .interval import Furthest
from .subject import Subject
from .wire import Member, Wire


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
    leader = Member(wire, "leader", vehicle, slot)
    follower = Member(wire, "follower", vehicle, successor(slot, plan.vehicles)[: len(slot)])
    wire.connect(leader, follower)

    ghost, count = follower.unit["ghost_mark"], len(marks)
    furthest = Furthest(h, plan, leader.unit, slot, wire.started)
    h.assume(
        "answered_for",
        "The vehicle ahead is anywhere from one mark behind the furthest that its interval's back "
        "has been, and that back is steady (answered-for). Any sensor may say anything.",
        implies(leader.placed, furthest.steady & (leader.unit["interval.back"] < count)),
    )
    # The nose is this many marks on from the ghost behind.
    behind, apart = ahead(furthest.mark, ghost, count), h.free("apart", counting(count))
    h.assume(
        "no_lapping",
        "The vehicle ahead does not run away round the loop, up to the back of the ghost behind.",
        implies(
            wire.started,
            (apart + 1 >= behind) & (apart < count - 1) & (behind + furthest.gain < count),
        ),
    )
    nose = h.named("nose_mark", round_lap(ghost + apart, count))
    # Both are measured from where the ghost was, so that it cannot leap over the vehicle unseen.
    ghost_at, nose_at = (h.table(mark, at=marks.pulses[:-1]).at for mark in (ghost, nose))
    stride = ahead(ghost_at, h.past(ghost_at), lap)
    gap = h.named("gap", ahead(nose_at, h.past(ghost_at), lap) - stride)
    least = math.ceil((plan.line.vehicle.length_m + CLEARANCE_M) / marks.pulse_m - 1e-6)
    covered = h.table(furthest.mark, marks=_marks_covered(plan, least)).marks
    spare = h.named("spare", behind - covered)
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
