"""The separation rule: no ghost reaches the tail ahead. It is proved for any table."""

from amaranth import Mux, Signal

from ...rtl.carousel.timing import Timing
from .deadlines import Deadlines
from .following import Following
from .harness import Harness, ahead, implies
from .member import Member
from .subject import Subject
from .wire import Wire


def separation(table: Deadlines, timing: Timing, vehicle: Subject, post: Subject) -> Harness:
    """Any one vehicle and the post. By rule `in-step`, no ghost is ahead of the post's count."""
    h, lap = Harness("line", depth=12), table.lap_ticks
    wire = Wire(h, timing, post, lap)
    member = Member(wire, vehicle, lap)
    Following(member)

    h.conditions += table.for_separation()
    read = table.read(h, member.unit)
    # The deadline of the furthest mark that the back of the interval has reached.
    furthest = Signal.like(read, name="furthest_deadline")
    deadline = h.named("deadline", Mux(h.begun, furthest, h.any_of("first_deadline", lap)))
    spare = h.named("spare", ahead(deadline, wire.time, lap))
    in_use = member.placed & h.past(member.placed)
    advances = h.free("advances") & in_use
    h.m.d.sync += furthest.eq(Mux(advances, read, deadline))
    h.assume(
        "deadlines",
        "The table of deadlines is any that meets the conditions. The interval's back is at most "
        "one mark behind the furthest that it has been (answered-for), or two after a placing. The "
        "vehicle does not run away round the loop, up to the back of the ghost behind.",
        implies(
            in_use,
            Mux(
                advances,
                ahead(read, wire.time, lap) >= spare,
                ahead(deadline, read, lap) <= table.reach,
            ),
        ),
    )
    h.rule(
        "separation",
        "The post gives no tick past the deadline of the furthest mark that a vehicle has answered "
        f"for. So no ghost comes within {table.clearance_m:.3g} m of the true tail of the "
        "vehicle ahead.",
        when=wire.gives & ~wire.out,
        then=spare != 0,
        cover=spare == 1,
    )
    h.helper("deadline", deadline < lap)
    h.helper("clear", spare != 0, when=member.vouched)
    return h
