"""The guards that decide how fast a vehicle goes, each against a model."""

import math
from itertools import count

import pytest
from scripted import CHECKS, PLAN, SCALE, TIMING, block, coins, scripted

from ghostrail.rtl.carousel.guards.curve import curve_rows

MARKS, DRIVING = len(PLAN.marks), PLAN.driving
STEP_MPS2, SPEED_MPS = 1.3 / 64, 0.08


@scripted("route", clocks=MARKS + 1, episodes=1)
def route_gives_each_marks_segment_deadline_and_ceilings(rng):
    bound, timetable, due = block("route").alarm_bound, PLAN.timetable, {}
    for mark in (*range(MARKS), 0):
        yield {"mark": mark}, due
        due = {
            "segment": PLAN.marks.pulses[mark + 1] - PLAN.marks.pulses[mark],
            "zone": PLAN.marks.zones[mark],
            "due": (timetable.deadlines[mark] - bound) % timetable.lap_ticks,
            "ceiling": math.floor(PLAN.ceilings.brake_mps[mark] / SPEED_MPS + 1e-6),
            "hold": math.floor(PLAN.ceilings.hold_mps[mark] / SPEED_MPS + 1e-6),
            "bias": round(PLAN.ceilings.bias_mps2[mark] / STEP_MPS2),
        }


@scripted("next_stop", clocks=60)
def target_is_the_unserved_station_once_the_ghost_has_left_it(rng):
    while True:
        inputs = coins(rng, ghost_gone=0.5) | {
            key: rng.randrange(MARKS) for key in ("latched", "stop")
        }
        yield inputs, {"target": inputs["stop" if inputs["ghost_gone"] else "latched"]}


@scripted("clearance", clocks=100)
def a_mark_that_may_be_false_earns_no_later_deadline(rng):
    due = 0
    while True:
        inputs = coins(rng, unconfirmed=0.5) | {"tabled": rng.randrange(PLAN.timetable.lap_ticks)}
        yield inputs, {"due": due}
        due = due if inputs["unconfirmed"] else inputs["tabled"]


@scripted("room", clocks=2500)
def room_falls_with_the_distance_at_once_and_rises_by_eighths(rng):
    places, most = PLAN.marks.pulses.tolist(), (1 << SCALE.room.width) - 1
    true = room = apart = 0
    for clock in count():
        if clock % 60 == 0:
            mark = rng.choice([rng.randrange(MARKS), MARKS - 2])
            target = (mark + rng.choice([1, 2, rng.randrange(30), rng.randrange(MARKS)])) % MARKS
            since = rng.choice([0, rng.randrange(400)])
        inputs = coins(rng, lead=0.99 if clock else 0, pulse=0.3, beat=0.6)
        yield inputs | {"mark": mark, "target": target, "since": since}, {"room": room}
        if true <= room:
            room = true
        elif inputs["beat"]:
            room += (true - room) // 8 + 1
        else:
            room = max(0, room - inputs["pulse"])
        true = min(max(apart - since, 0), most) if inputs["lead"] else 0
        apart = (places[target] - places[mark]) % places[-1]


def stopping_m(speed_mps):
    """Equation (10) after a reaction time, less the creep with which the mark may be passed."""

    def distance_m(speed):
        return speed**2 / (2 * (1.3 - 9.81 * 0.025)) + speed * (5 / 32 + 0.2 + 1.3 / 2 / 2)

    return distance_m(speed_mps) - distance_m(0.68)


@scripted("curve", clocks=3000)
def allowed_speed_is_the_highest_that_can_stop_in_the_room(rng):
    rows, speeds, allowed = curve_rows(SCALE), range(SCALE.top_speed + 1), 0
    while True:
        edge = max(0, math.ceil(stopping_m(rng.choice(speeds) * SPEED_MPS) / 0.02))
        room = rng.choice([0, edge, max(0, edge - 1), (1 << SCALE.room.width) - 1])
        before, allowed = (
            allowed,
            max(v for v in speeds if stopping_m(v * SPEED_MPS) <= room * 0.02),
        )
        on_the_way = range(min(before, allowed), max(before, allowed) + 1)
        for _ in range(2 * len(on_the_way) + 4):
            yield {"room": room}, {"allowed": on_the_way}
        settled = {"allowed": allowed} | {key: rows[key][allowed] for key in ("comfort", "slowing")}
        for _ in range(6):
            yield {"room": room}, settled


@scripted("regulator", clocks=14_000, episodes=3)
def effort_ramps_to_the_lower_demand_and_never_exceeds_the_order(rng):
    period = round(STEP_MPS2 / DRIVING.jerk_mps3 * TIMING.clock_hz)
    release_steps, most = (
        math.ceil(0.65 / 2 * DRIVING.jerk_mps3 / STEP_MPS2),
        round(1.2 / STEP_MPS2),
    )
    per_speed = round(4 * SPEED_MPS / DRIVING.holding_s / STEP_MPS2) / 4
    ramp = effort = released = correction = 0
    for clock in count():
        if clock % (130 * period) == 0:
            drift = rng.choice([-1, 0, 1]) if clock else 1
        if clock % period == 1 or not clock:
            # Mostly a demand right beside the ramp, so that every comparison is a close one.
            speed = 0 if clock < 30 * period or rng.random() < 0.03 else rng.randrange(1, 160)
            comfort = min(max(speed + rng.randrange(-20, 60) + 60 * drift, 0), 255)
            hold = min(
                max(speed + round(ramp / per_speed) + rng.randrange(-1, 4) + 9 * drift, 0), 255
            )
            law = round(float(DRIVING.correction_mps2((comfort - speed) * SPEED_MPS)) / STEP_MPS2)
            law = min(max(law, -32), most + 64)
            slowing = min(max(law - ramp + rng.randrange(-2, 2) - 9 * drift, 0), 63)
        inputs = coins(rng, motor=0.8, brake=0.0005) | {"bias": rng.randrange(-12, 16)}
        inputs |= {"speed": speed, "comfort": comfort, "slowing": slowing, "hold": hold}
        yield inputs, {"effort": effort}

        effort = min(max(64 + ramp + inputs["bias"], 0), 255 if inputs["motor"] else 64)
        effort *= not inputs["brake"]
        steps = clock % period == period - 1
        wanted = min(correction - slowing * (speed > 0), math.floor((hold - speed) * per_speed))
        if speed == 0 and released < release_steps:
            ramp = 0
        elif steps:
            ramp = min(max(wanted, ramp - 1, -64), ramp + 1, most)
        released, correction = 0 if inputs["brake"] else released + steps, law


@scripted("pulse_modulator", clocks=9000, episodes=2)
def short_orders_steer_the_force_towards_the_effort(rng):
    """The force is that of a drive which obeys the orders given, at 2 m/s³."""
    top, per_clock = 64 + round(1.2 / STEP_MPS2), round(2 / STEP_MPS2 / 1200 * 8192) / 8192
    force = steps = 0
    order = given = "brake"
    for clock in count():
        near = rng.choice([force, force + 1, 127 - force, 128 - force, 63, 64, rng.randrange(256)])
        effort = {0: 255, 2: 0}.get(clock // 1700, max(0, near))
        given = rng.choice(["brake", "coast"]) if rng.random() < 0.05 else order
        pins = {"motor_given": given == "motor", "release_given": given != "brake"}
        yield pins | {"effort": effort}, {"motor": order == "motor", "release": order != "brake"}
        if clock and int(clock * per_clock) > int((clock - 1) * per_clock):
            steps += 1
            if steps % 8 == 0 and effort > force:
                order = "motor" if effort - 64 >= 64 - force else "coast"
            elif steps % 8 == 0:
                order = "brake" if effort < 64 and force <= 64 else "coast"
            force = min(max({"motor": top, "coast": 64, "brake": 0}[given], force - 1), force + 1)


@pytest.mark.parametrize("name", CHECKS[__name__])
def test_block(bench, name):
    bench(block(name), *CHECKS[__name__][name])
