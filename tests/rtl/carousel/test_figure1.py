"""The blocks of figure 1, each against a model."""

from collections import deque
from itertools import count

import pytest
from scripted import CHECKS, PATENT_PLAN, PLAN, SCALE, block, coins, scripted

from ghostrail.line.carousel.driving import BEAT_S

MARKS, STOPS = len(PLAN.marks), PLAN.marks.stops.tolist()
LAP_TICKS = PLAN.timetable.lap_ticks


def journey(plan):
    """The ghost's mark at each tick of a lap, and whether it is dwelling: (24) and (25)."""
    dwells = dict(zip(plan.marks.stops.tolist(), plan.timetable.dwell_ticks.tolist(), strict=True))
    return [
        (mark, tick < dwells.get(mark, 0))
        for mark in range(len(plan.marks))
        for tick in range(dwells.get(mark, 0) + 1)
    ]


@scripted("ghost", clocks=1200)
def ghost_replays_the_timetable_lap_after_lap_from_its_slot(rng):
    states, time = journey(PLAN), None
    while True:
        slot, load = rng.randrange(PLAN.vehicles), time is None or rng.random() < 0.002
        tick, due = not load and rng.random() < 0.8, {}
        if time is not None and not load:
            (mark, dwelling), (_, then) = states[time], states[(time + 1) % LAP_TICKS]
            left = sum(stop < mark or (stop == mark and not dwelling) for stop in STOPS)
            due = {"time": time, "mark": mark, "dwelling": dwelling, "station": left % len(STOPS)}
            due |= {"arrives": tick and then > dwelling, "departs": tick and then < dwelling}
        yield {"tick": tick, "load": load, "slot": slot}, due
        time = (-slot * LAP_TICKS // PLAN.vehicles if load else time + tick) % LAP_TICKS


@scripted("position")
def position_counter_wraps_at_its_own_lap(rng):
    marks = 0
    while True:
        inputs = coins(rng, step=0.9, load=0.02) | {"loaded": rng.randrange(MARKS)}
        yield inputs, {"count": marks, "next": (marks + 1) % MARKS}
        marks = inputs["loaded"] if inputs["load"] else (marks + inputs["step"]) % MARKS


@scripted("latch")
def latch_keeps_the_station_that_the_ghost_has_left(rng):
    kept, arrived = None, False
    while True:
        inputs = coins(rng, hold=0.1, release=0.1) | {"ghost": rng.randrange(MARKS)}
        target = inputs["ghost"] if kept is None else kept
        yield inputs, {"target": target}
        kept = None if inputs["release"] else target if arrived else kept
        arrived = inputs["hold"] and not inputs["release"]


@scripted("subtractor")
def lead_is_signed_and_taken_round_the_lap(rng):
    most, due = max(MARKS // 2, PLAN.timetable.headway_ticks), 0
    while True:
        vehicle = rng.randrange(MARKS)
        lead = rng.choice([-2, -1, 0, 1, most, most + 1, rng.randrange(MARKS)])
        yield {"a": (vehicle + lead) % MARKS, "b": vehicle}, {"difference": due}
        due = lead if 0 <= lead <= most else -1


@scripted("tachometer", clocks=1500)
def tachometer_counts_the_last_four_steps(rng):
    steps = deque([0] * 5, maxlen=5)
    for clock in count():
        if clock % 250 == 0:
            chance = rng.choice([0.05, 0.5, 1])
        pulse, step = rng.random() < chance, clock % (SCALE.beat_pulses + 3) == 7
        yield {"pulse": pulse, "step": step}, {"speed": sum(list(steps)[:4])}
        steps.extend([0] * step)
        steps[-1] = min(steps[-1] + pulse, SCALE.beat_pulses)


@scripted("patent.tachometer", clocks=2000, episodes=6)
def patent_tachometer_reads_kv_rounded_up(rng):
    """Equations (18) and (21). Its window is k·l, times the power of two that is divided out."""
    gain_s_per_m = 4 / 3 / ((1.3 - 9.81 * 0.025) * 0.5)
    step_clocks = 100
    speed_mps = rng.choice([0.11, 1.3, 3.0, 7.7])
    pulses_per_clock = speed_mps * gain_s_per_m / step_clocks
    for clock in count():
        pulse = int((clock + 1) * pulses_per_clock) > int(clock * pulses_per_clock)
        exact = gain_s_per_m * speed_mps
        due = {"speed": range(int(exact - 0.25) + 1, int(exact + 0.25) + 2)} if clock > 500 else {}
        yield {"pulse": pulse, "step": clock % step_clocks == 0}, due


@scripted("comparator", "ceiling")
def comparator_tells_under_from_over(rng):
    while True:
        speed = rng.randrange(256)
        allowed = speed ^ rng.choice([0, 1 << rng.randrange(8), rng.randrange(256)])
        yield (
            {"speed": speed, "allowed": allowed},
            {"under": speed < allowed, "over": speed > allowed},
        )


@scripted("decision", clocks=40)
def order_is_motor_under_coast_at_and_brake_over_or_without_lead(rng):
    while True:
        error = rng.choice([-1, 0, 1])
        inputs = coins(rng, lead=0.8, authorised=0.8) | {"under": error < 0, "over": error > 0}
        may_go = inputs["lead"] and inputs["authorised"]
        yield inputs, {"motor": may_go and error < 0, "brake": not may_go or error > 0}


@scripted("stops", clocks=2500)
def doors_open_at_rest_for_the_minimum_stop_and_until_the_ghost_has_left(rng):
    station, state, behind, beats = 0, "running", 0, 0
    while True:
        inputs = coins(rng, beat=0.7, mark=0.15, still=0.2, follow=0.004, ghost_dwelling=0.5)
        inputs["ghost_departs"] = behind <= len(STOPS) and rng.random() < 0.015
        inputs["ambiguous"] = rng.random() < 0.2
        inputs["ghost_station"] = rng.randrange(len(STOPS))
        inputs["next_mark"] = STOPS[station] ^ (
            state != "running" or rng.random() < 0.6
        ) << rng.randrange(8)
        served, open_ = state in ("waiting", "passed"), state in ("timing", "waiting")
        due = {"stop": STOPS[station], "ghost_gone": behind > 0}
        yield inputs, due | {"served": served, "doors_open": open_}

        leaves = served and behind > 0
        behind += inputs["ghost_departs"] - leaves
        if inputs["follow"]:
            station, behind = inputs["ghost_station"], 0
            state = "passed" if inputs["ghost_dwelling"] else "running"
        elif leaves:
            station, state = (station + 1) % len(STOPS), "running"
        elif state == "running" and inputs["mark"] and inputs["next_mark"] == STOPS[station]:
            state = "stopping"
        elif state == "stopping" and (inputs["mark"] or inputs["still"]):
            state, beats = "passed" if inputs["mark"] or inputs["ambiguous"] else "timing", 0
        elif state == "timing":
            if beats * BEAT_S > PLAN.line.stations[station].dwell_s / 2:
                state = "waiting"
            beats += inputs["beat"]


@scripted("patent.credit")
def dwell_is_credited_as_soon_as_the_station_is_left(rng):
    marks, due = [mark for mark, _ in journey(PATENT_PLAN)], 0
    while True:
        mark = rng.randrange(len(PATENT_PLAN.marks))
        yield {"mark": mark}, {"due": due}
        due = marks.index(mark)


def lateness(rng, lap_ticks, bound):
    # The values between the bound and a whole lap cannot occur. The nearer half reads as late.
    most = (bound + lap_ticks) // 2
    ticks, late = 0, False
    while True:
        margin = rng.choice([0, 0, 1, max(0, bound - ticks), max(0, bound - ticks - 1), 256])
        due, coming = rng.randrange(lap_ticks), rng.choice([-1, bound - 1, bound, most, most + 1])
        coming = rng.choice([coming, rng.randrange(bound)])
        yield (
            {"time": (due + coming) % lap_ticks, "due": due, "extra_margin": margin},
            {"late": late},
        )
        ticks, late = coming if coming <= most else -1, ticks + margin >= bound


@scripted("patent.alarm")
def alarm_comes_when_inequality_32_fails(rng):
    timetable = PATENT_PLAN.timetable
    return lateness(rng, timetable.lap_ticks, timetable.headway_ticks - timetable.margin_ticks)


@scripted("alarm")
def guarded_alarm_comes_at_the_deadline(rng):
    return lateness(rng, LAP_TICKS, block("route").alarm_bound)


@scripted("starter", clocks=20)
def starter_loads_the_ghost_before_the_vehicle_and_then_is_ready(rng):
    for clock in count():
        yield {}, {"load": clock < 3, "follow": clock < 4, "ready": clock >= 9}


@scripted("standstill", clocks=1500)
def standstill_takes_a_second_and_certainty_the_time_to_brake_over_a_segment(rng):
    driving = PLAN.driving
    surely_s = (2 * 3.76 / driving.braking_mps2) ** 0.5 + 2 * driving.reaction_s + 0.25
    beats = 0
    while True:
        inputs = coins(rng, beat=0.7, motion=0.006)
        # The first beat may come at once.
        idle_s = (beats - 1) * BEAT_S
        yield inputs, {"still": idle_s >= driving.standstill_s, "surely_still": idle_s >= surely_s}
        beats = 0 if inputs["motion"] else beats + inputs["beat"]


@pytest.mark.parametrize("name", CHECKS[__name__])
def test_block(bench, name):
    bench(block(name), *CHECKS[__name__][name])
