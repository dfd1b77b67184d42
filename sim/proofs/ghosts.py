"""The rules on where a vehicle's ghost and its target may be."""

from amaranth import Value

from ...line.plan import Plan
from ...line.timetable import Timetable
from ...rtl.carousel.start import Starter
from .harness import Harness, Unit, ahead, implies
from .subject import Subject


def on_timetable(h: Harness, timetable: Timetable, vehicle: Unit) -> Value:
    """Returns whether the ghost's counters are those that the timetable gives for its time."""
    stops, times = timetable.marks.stops.tolist(), range(timetable.lap_ticks)
    marks = [timetable.mark_at(time) for time in times]
    # The last tick at a station is the one in which the ghost runs to the next mark.
    left = [sum(timetable.leaves[stop] - 1 <= time for stop in stops) for time in times]
    row = h.table(
        vehicle["ghost_time"],
        mark=marks,
        station=[count % len(stops) for count in left],
        dwelling=[
            count < len(stops) and stops[count] == mark
            for count, mark in zip(left, marks, strict=True)
        ],
    )
    return (
        (vehicle["ghost_mark"] + vehicle["ghost.dwell.count"] < timetable.lap_ticks)
        & (vehicle["ghost_mark"] == row.mark)
        & (vehicle["ghost.station.count"] == row.station)
        & (vehicle["ghost.dwelling"] == row.dwelling)
    )


def stations(plan: Plan, subject: Subject) -> Harness:
    h = Harness("stations", depth=3)
    h.given("The slot is one of the fleet's, and stays the same. Every other input is free.")
    reset, slot = h.free("reset"), h.any_of("slot", plan.vehicles)
    vehicle = h.unit("vehicle", subject, reset=reset, slot=slot)
    stops, marks = plan.marks.stops.tolist(), len(plan.marks)
    age, behind = vehicle["starter.age"], vehicle["stops.behind"]
    station, target = vehicle["stops.station.count"], vehicle["next_stop.target"]
    h.assume(
        "within_a_lap",
        "The ghost does not leave a station twice before its vehicle has left it once.",
        behind <= len(stops),
    )

    h.rule(
        "timetable",
        "The ghost's mark, station and dwell are always those of the timetable for its time.",
        when=age != 0,
        then=on_timetable(h, plan.timetable, vehicle),
        cover=vehicle["ghost.departs"] & vehicle["placer.placed"],
    )

    leg = h.table(station, start=stops[-1:] + stops[:-1], end=stops)
    h.rule(
        "unserved-station",
        "The target is never beyond the next station that the vehicle has not served.",
        when=vehicle["placer.placed"] & (len(stops) > 1),
        then=ahead(target, leg.start, marks) <= ahead(leg.end, leg.start, marks),
        cover=behind == 2,
    )

    ghost_station, latched = vehicle["ghost.station.count"], vehicle["latch.held"]
    h.helper("start", age <= Starter.READY_CLOCKS, implies(vehicle["placer.placed"], age > 4))
    h.helper("unmoved", vehicle["placer.fsm_state"] == 0, when=age < Starter.READY_CLOCKS)
    h.helper(
        "following",
        station < len(stops),
        (station + behind == ghost_station) | (station + behind == ghost_station + len(stops)),
        implies((behind == 0) & (latched | vehicle["latch.closing"]), vehicle["ghost.dwelling"]),
        implies((behind == 0) & latched, vehicle["latch.kept"] == vehicle["ghost_mark"]),
        when=~vehicle["follow"],
    )
    return h
