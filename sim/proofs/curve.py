"""The braking law of the `guarded` profile, equation (13), held against physics."""

import math

from amaranth import Mux, Signal, Value

from ...line.carousel.driving import PASSING_MPS
from ...line.plan import Plan
from ...rtl.carousel.guards.braking import ONE
from ...rtl.carousel.scale import Scale
from ...rtl.carousel.timing import Timing
from .conditions import same_rows
from .harness import Device, Harness, ahead, implies
from .orders import ANY_INPUTS, braked, counts_in_range
from .subject import Subject


def stopping_pulses(scale: Scale) -> list[int]:
    """Returns the run that takes each tachometer reading down to the speed for passing a mark.

    It is v²/2γ and the reaction time's run. The RTL's table is not consulted.
    """
    driving = scale.plan.driving

    def to_rest_m(speed_mps: float) -> float:
        return speed_mps**2 / (2 * driving.braking_mps2) + speed_mps * driving.reaction_s

    runs_m = (to_rest_m(reading * scale.speed_mps) for reading in range(scale.top_speed + 1))
    pulses = ((run_m - to_rest_m(PASSING_MPS)) / scale.plan.marks.pulse_m for run_m in runs_m)
    return [max(0, math.ceil(each - 1e-9)) for each in pulses]


def _place(h: Harness, plan: Plan, vehicle: Device, column: str, mark: Value) -> Value:
    """Returns the place of ``mark`` as it was a clock ago, from the table ``column``."""
    table, (*places, lap) = f"room.{column}_table", plan.marks.pulses.tolist()
    rows = vehicle.subject.route[table].column(column)
    text = f"The table `{column}` gives each mark's place on the track."
    h.conditions.append(same_rows(f"places-{column}", text, rows, places))
    place: Value = vehicle.row(table)[column]
    h.assume(column, "The tables of places are any that lie within the lap.", place < lap)
    h.helper(column, vehicle[f"{table}.address"] == mark)
    return place


def braking_curve(plan: Plan, timing: Timing, subject: Subject) -> Harness:
    h = Harness("curve", depth=2)
    h.given(ANY_INPUTS)
    reset = h.free("reset")
    vehicle = h.unit("vehicle", subject, reset=reset)
    scale, pulses = Scale(plan, timing), plan.marks.pulses
    speed, allowed = vehicle["speeds.speed"], vehicle["curve.allowed"]
    room, probe, top = vehicle["room.room"], vehicle["curve.probe"], scale.top_speed

    h.rule(
        "over-the-curve",
        "One clock after the speed is over what the curve allows, the brake is full on.",
        when=h.past(speed > allowed),
        then=braked(vehicle),
        cover=h.past(vehicle["brake_release"]) & h.past(~reset),
    )

    here = _place(h, plan, vehicle, "here", vehicle["position"])
    there = _place(h, plan, vehicle, "there", vehicle["next_stop.target"])
    distance = h.past(ahead(there, here, int(pulses[-1])) - vehicle["interval.since"])
    to_target = h.past(distance)
    h.rule(
        "room",
        "The room given to the curve is never more than the distance from the front mark to the "
        "target, three clocks earlier, less the wheel's run since a mark, two clocks earlier.",
        when=room != 0,
        then=room <= to_target,
        cover=room == to_target,
    )

    # The table is walked, so the law takes a while when the room falls all at once.
    reading = h.any_of("reading", top + 1)
    short = room < h.table(reading, run=stopping_pulses(scale)).run
    latency = 2 * top + 2
    short_for = Signal(range(latency + 1))
    h.m.d.sync += short_for.eq(Mux(short, short_for + (short_for != latency), 0))
    h.rule(
        "stopping-distance",
        f"Once the room has been under v²/2γ and the reaction's run for {latency} clocks, the "
        "curve allows less than v. It takes so long only if all the room is lost at once.",
        when=short_for == latency,
        then=allowed < reading,
        cover=allowed == reading - 1,
    )
    h.helper("distance", vehicle["room.distance"] <= distance, when=vehicle["room.distance"] != 0)
    h.helper("share", vehicle["brakes.share"] <= ONE)
    steps = (short_for + ~vehicle["curve.settled"]) >> 1
    h.helper("walk", short_for <= latency, allowed <= probe, probe <= top)
    h.helper("descent", (allowed < reading) | (probe + steps <= top), when=short_for != 0)
    h.helper("stays", implies(allowed < reading, probe <= reading), when=short_for != 0)
    h.helper("pace", probe <= allowed + 1)
    counts_in_range(h, plan, vehicle)
    return h
