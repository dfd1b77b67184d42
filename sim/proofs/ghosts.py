"""The rules on where a vehicle's ghost and its target may be."""

import numpy as np
from amaranth import Mux, Signal, Value

from ...line.carousel.timetable import Timetable
from ...line.plan import Plan
from ...rtl.carousel.start import Starter
from ...rtl.carousel.timing import beats
from ...rtl.lib.strobes import successor
from .harness import Device, Harness, ahead, implies
from .placing import stays_stabled
from .subject import Subject


def on_timetable(h: Harness, timetable: Timetable, vehicle: Device) -> Value:
    """Returns whether the ghost's counters are those that the timetable gives for its time.

    It stands at its station from the time of arrival, and otherwise runs there at a mark a tick.
    """
    stops, lap = timetable.marks.stops, timetable.lap_ticks
    station, mark, time = (vehicle[n] for n in ("ghost.station.count", "ghost_mark", "ghost_time"))
    # The last tick at a station is the one in which the ghost runs to the next mark.
    arrives, leaves = timetable.arrives[stops], timetable.leaves[stops] - 1
    row = h.table(
        station,
        stop=stops,
        arrives=arrives,
        leaves=leaves,
        sets_out=np.roll(leaves, 1),
        last_stop=np.roll(stops, 1),
    )
    standing = (mark == row.stop) & (time >= row.arrives) & (time < row.leaves)
    running = (time >= row.sets_out) & (time < Mux(station == 0, lap, row.arrives))
    running &= mark - row.last_stop == time - row.sets_out
    return (
        (station < len(stops))
        & (mark + vehicle["ghost.dwell.count"] < lap)
        & Mux(vehicle["ghost.dwelling"], standing, running)
    )


def keeps_time(h: Harness, vehicle: Device, start: Value, lap_ticks: int) -> Value:
    """Returns whether the ghost's time is ``start`` once loaded, and then counts its ticks.

    In the depot it stays at 0.
    """
    age, time = vehicle["starter.age"], vehicle["ghost_time"]
    following = h.past(Mux(vehicle["ghost.tick"], successor(time, lap_ticks), time))
    loaded = age == Starter.LOAD_CLOCKS
    due = Mux(h.past(vehicle["depot.stabled"]), 0, Mux(loaded, start, following))
    return (age < Starter.LOAD_CLOCKS) | (time == due)


def _next_station(h: Harness, plan: Plan, vehicle: Device, reset: Value) -> None:
    stops, marks = plan.marks.stops.tolist(), len(plan.marks)
    station, behind = vehicle["stops.station.count"], vehicle["stops.behind"]
    follow, opened = vehicle["follow"], vehicle["stops.doors_open"]
    h.assume(
        "within_a_lap",
        "The ghost does not leave a station twice before its vehicle has left it once.",
        behind <= len(stops),
    )
    leg = h.table(station, start=stops[-1:] + stops[:-1], end=stops)
    target = vehicle["next_stop.target"]
    h.rule(
        "unserved-station",
        "The target is never beyond the next station that the vehicle has not served.",
        when=vehicle["placer.placed"],
        then=ahead(target, leg.start, marks) <= ahead(leg.end, leg.start, marks),
        cover=behind == 2,
    )

    moves_on = (station != h.past(station)) & h.past(~follow & ~reset)
    excused = follow | (vehicle["stops.doors.stopping"] & vehicle["stops.doors.overran"])
    visited = Signal()
    h.m.d.sync += visited.eq(opened | excused | (visited & ~moves_on))
    h.rule(
        "served-first",
        "A station counts as served only after the doors have opened, or the vehicle has overrun "
        "its stop mark, or was placed there; and only once the ghost has left it.",
        when=moves_on,
        then=visited & h.past(behind != 0),
        cover=h.past(opened),
    )

    ghost_station, latched = vehicle["ghost.station.count"], vehicle["latch.held"]
    h.helper("served", visited & ~moves_on, when=vehicle["stops.served"])
    h.helper(
        "following",
        station < len(stops),
        (station + behind == ghost_station) | (station + behind == ghost_station + len(stops)),
        implies((behind == 0) & (latched | vehicle["latch.closing"]), vehicle["ghost.dwelling"]),
        implies((behind == 0) & latched, vehicle["latch.kept"] == vehicle["ghost_mark"]),
        when=~follow,
    )


def _doors_at_rest(h: Harness, plan: Plan, vehicle: Device) -> None:
    m = h.m
    needed = beats(plan.driving.standstill_s)
    idle = Signal(range(needed + 1))
    with m.If(vehicle["pulse"] | vehicle["any_mark"]):
        m.d.sync += idle.eq(0)
    with m.Elif(vehicle["beat"] & (idle != needed)):
        m.d.sync += idle.eq(idle + 1)
    h.rule(
        "doors-at-rest",
        f"The doors open only after {plan.driving.standstill_s:.2f} s without a wheel pulse or a "
        "mark, which is the time to stop from a speed that the wheel could miss.",
        when=vehicle["doors_open"] & h.past(~vehicle["doors_open"]),
        then=h.past(idle == needed, 2),
    )
    h.helper("idle", idle <= needed, (idle == needed) | (vehicle["standstill.idle"] <= idle))


def stations(plan: Plan, subject: Subject) -> Harness:
    """The ghost's run, and the vehicle's stops."""
    h = Harness("stations", depth=3)
    h.given("The slot is one of the fleet's, and stays the same. Every other input is free.")
    reset, slot = h.free("reset"), h.any_of("slot", plan.vehicles)
    vehicle = h.unit("vehicle", subject, reset=reset, slot=slot)
    stays_stabled(h, vehicle, reset)
    age, timetable, lap = vehicle["starter.age"], plan.timetable, plan.timetable.lap_ticks
    start = h.table(slot, time=map(timetable.start_ticks, range(plan.vehicles))).time
    h.rule(
        "timetable",
        "The ghost's mark, station and dwell are always those of the timetable for its time. "
        "That starts at its slot's, or at 0 from the depot, and steps by one with each tick.",
        when=age != 0,
        then=on_timetable(h, timetable, vehicle) & keeps_time(h, vehicle, start, lap),
        cover=vehicle["ghost.departs"] & vehicle["placer.placed"],
    )
    if len(plan.marks.stops) > 1:  # A lone station is always the next.
        _next_station(h, plan, vehicle, reset)
    _doors_at_rest(h, plan, vehicle)
    h.helper("start", age <= Starter.READY_CLOCKS)
    h.helper("starting", vehicle["placer.fsm_state"] == 0, when=age < Starter.READY_CLOCKS)
    return h
