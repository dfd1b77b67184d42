"""Compares protection's braking curves with physics, for any effort that the driver asks for."""

import math

from amaranth import Cat, Value

from ...line.carousel.driving import PASSING_MPS
from ...line.carousel.emergency import READING_AGE_S, SPEED_ERROR_MPS, SPEED_ERROR_SHARE
from ...line.carousel.margins import POSITION_ERROR_M
from ...line.conditions import STRONGEST_MOTOR
from ...line.plan import Plan
from ...rtl.carousel.scale import Scale
from ...rtl.carousel.timing import Timing
from .conditions import same_rows
from .harness import Device, Harness, ahead
from .orders import ANY_DRIVER, ANY_INPUTS, braked, counts_in_range
from .subject import Subject

#: The curves are looked up in turn, so an order can take this many clocks.
LATENCY_CLOCKS = 7
_PORTS = {"here": "route_front", "there": "route_target"}


def _in_pulses(scale: Scale, runs_m: list[float]) -> list[int]:
    return [max(0, math.ceil(run_m / scale.plan.marks.pulse_m - 1e-6)) for run_m in runs_m]


def _readings_mps(scale: Scale) -> list[float]:
    return [reading * scale.speed_mps for reading in range(1 << scale.speed.width)]


def stopping_pulses(scale: Scale) -> list[int]:
    """Returns, for each tachometer reading, the distance needed to slow to the passing speed.

    The passing speed is the highest at which the target mark may be passed. The distance is v²/2γ
    plus the travel during the reaction time, and is computed without the table in the RTL.
    """
    driving = scale.plan.driving

    def to_rest_m(speed_mps: float) -> float:
        return speed_mps**2 / (2 * driving.braking_mps2) + speed_mps * driving.reaction_s

    passing_m = to_rest_m(PASSING_MPS)
    return _in_pulses(scale, [to_rest_m(each) - passing_m for each in _readings_mps(scale)])


def worst_case_pulses(scale: Scale) -> list[int]:
    """Returns, for each reading, the least room in which an emergency stop clears the tail ahead.

    The stop is computed on the steepest descent, less the allowance for that descent which the room
    already includes. It uses neither the table in the RTL nor the planner's formula.
    """
    driving = scale.plan.driving
    brake, pull = driving.emergency, driving.emergency.descent_mps2
    gain = STRONGEST_MOTOR * driving.line.vehicle.acceleration_mps2 + pull
    delay_s = READING_AGE_S + brake.response_s

    def room_m(reading_mps: float) -> float:
        speed_mps = reading_mps * (1 + SPEED_ERROR_SHARE) + SPEED_ERROR_MPS
        run_m = speed_mps * delay_s + gain * delay_s**2 / 2
        run_m += (speed_mps + gain * delay_s) ** 2 / (2 * (brake.rate_mps2 - pull))
        return (run_m - driving.clearance_m + POSITION_ERROR_M) * (1 - pull / brake.rate_mps2)

    return _in_pulses(scale, [room_m(each) for each in _readings_mps(scale)])


def throughout(h: Harness, condition: Value) -> Value:
    """Returns whether ``condition`` held in each of the last ``LATENCY_CLOCKS`` clocks."""
    history = [h.past(condition)]
    while len(history) < LATENCY_CLOCKS:
        history.append(h.past(history[-1]))
    return Cat(history).all()


def _place(h: Harness, plan: Plan, vehicle: Device, column: str, mark: Value) -> Value:
    """Returns the place of ``mark`` as it was a clock ago, from the table ``column``."""
    table, (*places, lap) = _PORTS[column], plan.marks.pulses.tolist()
    rows = vehicle.subject.route[table].table.column("place")
    text = f"The table `{column}` gives each mark's place on the track."
    h.conditions.append(same_rows(f"places-{column}", text, rows, places))
    place: Value = vehicle.row(table).place
    h.assume(column, "The tables of places are any that lie within the lap.", place < lap)
    h.helper(column, vehicle[f"{table}.address"] == mark)
    return place


def braking_curve(plan: Plan, timing: Timing, subject: Subject) -> Harness:
    h = Harness("curve", depth=LATENCY_CLOCKS + 1)
    h.given(ANY_INPUTS)
    h.given(ANY_DRIVER)
    reset = h.free("reset")
    vehicle = h.unit("vehicle", subject, reset=reset)
    scale, pulses = Scale(plan, timing), plan.marks.pulses
    speed, room = h.cut(vehicle, "speeds.speed"), vehicle["room.room"]
    reading = h.any_of("reading", 1 << len(speed))
    needs = h.table(reading, service=stopping_pulses(scale), worst=worst_case_pulses(scale))

    h.rule(
        "over-the-curve",
        f"After {LATENCY_CLOCKS} clocks at v or more, with less room than v²/2γ and the run during "
        "the reaction time, the service brake is full on.",
        when=throughout(h, (speed >= reading) & (room < needs.service)),
        then=braked(vehicle),
        cover=vehicle["placer.placed"],
    )

    here = _place(h, plan, vehicle, "here", vehicle["position"])
    there = _place(h, plan, vehicle, "there", vehicle["next_stop.target"])
    distance = h.past(ahead(there, here, int(pulses[-1])) - vehicle["interval.since"])
    h.rule(
        "room",
        "The room is never more than the distance from the front mark to the target, two clocks "
        "earlier, less the wheel's run since a mark, one clock earlier.",
        when=room != 0,
        then=room <= distance,
        cover=room == distance,
    )

    h.rule(
        "stopping-distance",
        f"After {LATENCY_CLOCKS} clocks at v or more, with less room than the worst-case stop from "
        "v needs to end clear of the tail ahead, `permit` is low.",
        when=throughout(h, (speed >= reading) & (room < needs.worst)),
        then=~vehicle["permit"],
        cover=vehicle["placer.placed"],
    )
    counts_in_range(h, plan, vehicle)
    return h
