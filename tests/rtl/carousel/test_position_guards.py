"""The guards that keep a vehicle's place, each against a model."""

import math
from itertools import count

import pytest
from scripted import CHECKS, PLAN, block, checks, coins, scripted

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.rtl.lib.orders import Cause
from ghostrail.sim.bench import Bench


async def drive_over(dut, marks, segment=100):
    """Turns the wheel past marks at these pulses. Returns the pulses at which one was counted."""
    idle = dict.fromkeys(["mark", "pulse", "slide", "surely_still", "load", "relocated"], 0)
    bench, counted = await Bench(dut).start(segment=segment, **idle), []
    for at in range(1, max(marks) + 1):
        await bench.strobe("pulse", gap=0)
        bench.set(mark=at in marks)
        await bench.settle()
        counted += [at] * bench["counted"]
        await bench.clocks()
        bench.set(mark=0)
    return counted, bench


@checks("segments")
async def a_missed_mark_is_counted_from_the_wheel(dut):
    counted, bench = await drive_over(dut, [100, 300])
    assert (counted, bench["in_doubt"]) == ([100, 210, 300], 0)


@checks("segments")
async def a_false_mark_takes_the_place_of_the_next_true_one(dut):
    counted, bench = await drive_over(dut, [100, 140, 200, 300])
    assert (counted, bench["in_doubt"]) == ([100, 140, 300], 0)


@checks("segments")
async def a_false_mark_before_a_missed_one_leaves_the_count_right(dut):
    counted, bench = await drive_over(dut, [100, 140, 300, 400])
    assert (counted, bench["in_doubt"]) == ([100, 140, 300, 400], 0)


@checks("segments")
async def so_does_a_false_mark_after_a_missed_one(dut):
    counted, bench = await drive_over(dut, [100, 240, 300, 400])
    assert (counted, bench["in_doubt"]) == ([100, 210, 240, 400], 0)


@checks("segments")
async def marks_that_keep_coming_early_are_a_slide_and_all_count(dut):
    counted, bench = await drive_over(dut, [100, 170, 240, 310])
    assert (counted, bench["sliding"]) == ([100, 170, 240, 310], 1)


@scripted("segments", clocks=7000)
def each_segment_is_held_against_the_wheel(rng):
    since = doubts = true_in = aim = suspect_for = 0
    unconfirmed = sliding = was_early = False
    segment, erratic = 60, False
    for clock in count():
        slack = 8 + segment // 64
        inputs = coins(
            rng, pulse=0.9, slide=0.001, surely_still=0.003, load=0.0005, relocated=0.001
        )
        inputs |= {"segment": segment, "mark": since >= aim, "load": inputs["load"] or doubts == 15}
        false_before = inputs["mark"] and unconfirmed and abs(true_in) <= slack
        early = inputs["mark"] and not false_before and since < segment - slack
        missed = not inputs["mark"] and not unconfirmed and since > segment + slack
        counted = not inputs["load"] and (missed or (inputs["mark"] and not false_before))
        in_doubt, slid = doubts > 0 or sliding, was_early or sliding
        due = {"since": since, "unconfirmed": unconfirmed, "sliding": sliding, "in_doubt": in_doubt}
        yield inputs, due | {"counted": counted, "lost": doubts == 15, "ambiguous": suspect_for > 0}

        sliding &= not inputs["surely_still"]
        suspect_for = 3 if false_before and not inputs["load"] else max(0, suspect_for - counted)
        if inputs["load"]:
            since, doubts, unconfirmed, sliding = 7, 0, False, False
        elif inputs["mark"]:
            since, true_in, unconfirmed = 0, segment - since, early and not slid
            if counted:
                doubts, sliding = (doubts + 1) * early, early and slid
                was_early = early
        elif missed:
            since, doubts = since - segment, doubts + 1
        else:
            unconfirmed &= true_in >= -segment - slack
            since, true_in = since + inputs["pulse"], true_in - inputs["pulse"]
        sliding, was_early = sliding or inputs["slide"], was_early or inputs["relocated"]

        if inputs["mark"] or missed:
            erratic = clock % 3500 > 2700
            segment = rng.choice(
                [21, 40, 70] if erratic else [21, 70, 130, 188, rng.randrange(21, 189)]
            )
            slack = 8 + segment // 64
            close = (
                [true_in - slack - 1, true_in - slack, true_in + slack, true_in + slack + 1]
                if unconfirmed
                else []
            )
            aims = [segment - slack - 1, segment - slack, segment + slack + 1, 999, 3, segment // 2]
            aim = rng.choice([5, 999] if erratic else [*aims, *close, *close])


@scripted("slides", clocks=1500)
def a_fall_of_speed_that_no_brake_could_cause_is_a_jolt(rng):
    drop = math.ceil((1.5 * 1.3 + 9.81 * 0.03) * BEAT_S / 0.08)
    possible = speed = 0  # The speed, as far as a brake can have lowered it.
    while True:
        speed = rng.choice([rng.randrange(256), *[max(0, speed - rng.randrange(8))] * 12])
        beat = rng.random() < 0.7
        slide = beat and speed < possible - drop - 3
        yield {"speed": speed, "beat": beat}, {"slide": slide}
        if beat:
            possible = speed if slide else max(speed, possible - drop)


@scripted("strays", clocks=300)
def a_stray_mark_loses_the_place_if_the_wheel_is_in_doubt_or_has_not_moved(rng):
    strayed = moved = False
    while True:
        kind = rng.choice(["ordinary", "special", "special", None])
        inputs = coins(rng, pulse=0.4, complete=0.3, in_doubt=0.3)
        stray = kind == "special" and (inputs["complete"] or strayed)
        inputs |= {"ordinary": kind == "ordinary", "special": kind == "special"}
        yield inputs, {"lost": stray and (inputs["in_doubt"] or not moved)}
        strayed = kind != "ordinary" and (strayed or stray)
        moved = inputs["pulse"] or (moved and not kind)


@scripted("motion", clocks=1500)
def power_without_motion_brakes_and_tries_again(rng):
    start_s = 0.2 + 0.65 + (6 * 0.02 / PLAN.driving.jerk_mps3) ** (1 / 3)
    trial, rest = (math.ceil((start_s + more_s) / BEAT_S) + 1 for more_s in (0.7, 1))
    waited, stuck = 0, False
    while True:
        brake = waited >= trial
        inputs = coins(rng, beat=0.7, pulse=0.004, released=0 if brake else 0.99)
        yield inputs, {"brake": brake, "stuck": stuck}
        stuck = (stuck or brake) and not inputs["pulse"]
        over = inputs["pulse"] or waited == trial + rest or not (inputs["released"] or brake)
        waited = 0 if over else waited + inputs["beat"]


@scripted("placer", clocks=40, episodes=60)
def after_a_restart_or_a_loss_the_vehicle_waits_to_be_placed(rng, ticks=[]):  # noqa: B006
    """`ticks` outlives the episodes, as the register that knows of them outlives a reset."""
    state, cause = "starting", Cause.UNPLACED
    ticks.append(False)
    while True:
        inputs = coins(rng, ready=0.4, credible=0.7, place=0.3, at_mark=0.4, at_time=0.3, late=0.3)
        inputs |= coins(rng, marks_disagree=0.15, wheel_silent=0.15)
        inputs["tick"] = len(ticks) == 30 and state == "lost"
        steps = {"mark": not inputs["at_mark"], "time": not inputs["at_time"]}.get(state, False)
        yield (
            inputs,
            {"placed": state == "placed", "follow": state == "mark", "step": steps, "cause": cause},
        )
        ticks[-1] |= inputs["tick"]
        if state == "starting" and inputs["ready"]:
            state = "placed" if inputs["credible"] and not any(ticks) else "lost"
        elif state == "placed" and (inputs["wheel_silent"] or inputs["marks_disagree"]):
            state = "lost"
            cause = Cause.WHEEL_SILENT if inputs["wheel_silent"] else Cause.MARKS_DISAGREE
        elif state == "lost" and inputs["place"]:
            state, cause = "mark", Cause.UNPLACED
        elif state == "mark" and inputs["at_mark"]:
            state = "time"
        elif state == "time" and (inputs["at_time"] or inputs["late"]):
            state = "placed" if inputs["at_time"] else "lost"


@pytest.mark.parametrize("name", CHECKS[__name__])
def test_block(bench, name):
    bench(block(name), *CHECKS[__name__][name])
