"""The blocks of figure 5, each against a model."""

import pytest
from scripted import CHECKS, PLAN, TIMING, block, coins, scripted

from ghostrail.line.carousel.marks import WINDOW_PULSES


@scripted("discriminator")
def a_mark_within_l0_of_an_ordinary_one_is_special(rng):
    run = WINDOW_PULSES
    while True:
        inputs = coins(rng, mark=0.15, pulse=0.6)
        near = run < WINDOW_PULSES
        special, ordinary = inputs["mark"] and near, inputs["mark"] and not near
        yield inputs, {"window": near, "special": special, "ordinary": ordinary}
        run = 0 if ordinary else run + inputs["pulse"]


@scripted("zones")
def zone_counts_special_marks_modulo_four_and_changes_after_the_window(rng):
    specials = zone = 0
    while True:
        inputs = coins(rng, special=0.4, window=0.6, load=0.05) | {"loaded": rng.randrange(4)}
        yield inputs, {"count": specials % 4, "zone": zone}
        zone = zone if inputs["window"] else specials % 4
        specials = inputs["loaded"] if inputs["load"] else specials + inputs["special"]


@scripted("limiter", clocks=5000, episodes=4)
def motor_is_cut_at_the_last_segment_in_t0_over_a_and_the_brake_comes_above(rng):
    """Equations (37) to (45), with K = 4."""
    periods = [round(0.5 / (a * 4) * TIMING.clock_hz) for a in (4 / 3, 1, 1 / 3, 1 / 3)]
    floor, longest = round(2.5 * 0.5 / 0.02 / 4), PLAN.marks.segments.max() // 4 + 1
    pulses = at_mark = at_period = period_ends = clock = speed = 0
    segment = longest
    while True:
        if clock % 450 == 0:
            zone, near = rng.randrange(4), rng.choice([segment - 1, segment, segment + 1, 60])
        chance = near / periods[zone]
        pulse = int((clock + 1) * chance) > int(clock * chance)
        mark = rng.random() < 0.003
        yield (
            {"pulse": pulse, "mark": mark, "zone": zone},
            {"cut": speed >= segment, "brake": speed > segment},
        )
        if mark:
            segment, at_mark = min(max(pulses // 4 - at_mark, floor), longest), pulses // 4
        if clock == period_ends:
            speed, at_period = min(pulses - at_period, longest + 1), pulses
            period_ends += periods[zone]
        pulses, clock = pulses + pulse, clock + 1


@scripted("gates", clocks=40)
def gates_can_only_cut_the_motor_and_add_the_brake(rng):
    while True:
        inputs = coins(rng, motor_asked=0.7, brake_asked=0.3, cut=0.3, stop=0.3)
        brake = inputs["brake_asked"] or inputs["stop"]
        yield (
            inputs,
            {"brake": brake, "motor": inputs["motor_asked"] and not inputs["cut"] and not brake},
        )


@pytest.mark.parametrize("name", CHECKS[__name__])
def test_block(bench, name):
    bench(block(name), *CHECKS[__name__][name])
