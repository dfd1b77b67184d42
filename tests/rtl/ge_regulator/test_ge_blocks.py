"""Each block of the regulator by itself."""

from functools import partial

import pytest
from rack import Rack, after, turns

from ghostrail.rtl.ge_regulator.commands import CommandLadder, EmergencyChain, Tone
from ghostrail.rtl.ge_regulator.positioned_stop import (
    DistanceIntegrator,
    Performance,
    PositionedStop,
)
from ghostrail.rtl.ge_regulator.speed_loop import SpeedLoop
from ghostrail.rtl.ge_regulator.station import Reversal, StationProgramme, StationTone
from ghostrail.rtl.ge_regulator.tachometers import NoMotionDetector, TachometerBank
from ghostrail.rtl.ge_regulator.train_line import TrainLine
from ghostrail.rtl.ge_regulator.vehicle import VehicleRates

CLOCK_HZ = 1000
RACK = Rack(CLOCK_HZ)
#: Full brake and full power are both 1.3 m/s², and 64 steps of the train line from coasting.
VEHICLE = VehicleRates(pulse_m=0.1)
COAST, STEP_MPS2 = 64, 1.3 / 64


def bits(*numbers):
    return sum(1 << number for number in numbers)


ladder = RACK.checks(partial(CommandLadder, clock_hz=CLOCK_HZ))


@ladder
async def of_several_tones_the_most_restrictive_is_obeyed(bench):
    relays = ("proceed", "programme", "positioned", "speed")
    for tone, expected in (
        (Tone.CLEAR, [1, 0, 0, 1]),
        (Tone.APPROACH, [1, 0, 0, 0]),
        (Tone.POSITIONED, [1, 1, 1, 0]),
        (Tone.ZERO_POSITIONED, [0, 1, 0, 0]),
        (Tone.ZERO, [0, 0, 0, 0]),
    ):
        assert await after(bench, "present", tones=bits(*range(tone, len(Tone))))
        assert [bench[relay] for relay in relays] == expected, tone


@ladder
async def without_a_tone_the_train_brakes_at_once_and_the_command_lapses_after_300_ms(bench):
    assert await after(bench, "proceed", tones=bits(Tone.POSITIONED))
    assert not await after(bench, "proceed", tones=0)
    await turns(bench, "present", 0, not_before_s=0.29, by_s=0.31)
    assert not bench["programme"]


@RACK.checks(partial(EmergencyChain, contacts=3))
async def any_open_contact_drops_the_relay_until_it_is_started_with_all_closed(bench):
    for contact in range(3):
        assert not await after(bench, "running", 3, contacts=0b111, start=0)
        await bench.strobe("start", gap=3)
        assert bench["running"]
        assert not await after(bench, "running", contacts=0b111 ^ bits(contact))
        assert not await after(bench, "running", 3, start=1)


@RACK.checks(partial(DistanceIntegrator, vehicle=VEHICLE, start_m=100, references_m=[2, 30]))
async def the_distance_left_falls_with_the_wheel_and_each_reference_corrects_it(bench):
    await bench.strobe("pulse", 5)
    assert bench.signed("distance_mm") == 100_000
    bench.set(programme=1)
    await bench.strobe("pulse", 25)
    assert bench.signed("distance_mm") == 97_500
    assert await after(bench, "distance_mm", references=0b10) == 30_000
    assert await after(bench, "distance_mm", references=0b11) == 2_000
    bench.set(references=0)
    await bench.strobe("pulse", 40)
    assert -100 <= bench.signed("distance_mm") <= 0
    assert await after(bench, "distance_mm", programme=0) == 100_000


def programme_m(speed_mps, rate_mps2):
    """The patent's v²/2a, and the loop's time constant of one second."""
    return speed_mps**2 / (2 * rate_mps2) + speed_mps


@RACK.checks(partial(PositionedStop, vehicle=VEHICLE, performance=Performance()))
async def an_ideal_train_follows_the_curve_of_its_performance_level_onto_the_point(bench):
    for level, rate_mps2 in (({"low": 1}, 0.45), ({}, 0.55), ({"high": 1}, 0.7)):
        speed_mps = 8
        left_m = programme_m(speed_mps, rate_mps2)
        await after(bench, "arrived", **{"low": 0, "high": 0, "programme": 0} | level)
        for _ in range(300):
            bench.set(distance_mm=1000 * left_m, speed_mmps=1000 * speed_mps, programme=1)
            asked_mps2 = (await after(bench, "line", 30) - COAST) * STEP_MPS2
            speed_mps = max(0, speed_mps + 0.2 * asked_mps2)
            left_m -= 0.2 * speed_mps
            assert left_m == pytest.approx(programme_m(speed_mps, rate_mps2), abs=1)
            if not speed_mps:
                break
        assert (speed_mps, bench["arrived"], bench["line"]) == (0, 1, 0)
        assert abs(left_m) < 0.3


@RACK.checks(partial(SpeedLoop, vehicle=VEHICLE))
async def a_speed_error_is_worked_off_in_one_second_within_the_trains_means(bench):
    for error_mps, open_loop, expected_mps2 in (
        *((0, 0, 0), (0.5, 0, 0.5), (-0.8, 0, -0.8), (9, 0, 1.3), (-9, 0, -1.3)),
        *((0, -32, -0.65), (0.25, -32, -0.4)),
    ):
        bench.set(reference_mmps=10_000, speed_mmps=10_000 - 1000 * error_mps, open_loop=open_loop)
        asked_mps2 = (await after(bench, "line", 2) - COAST) * STEP_MPS2
        assert asked_mps2 == pytest.approx(expected_mps2, abs=STEP_MPS2)
    assert await after(bench, "line", 2, reference_mmps=0, speed_mmps=0, open_loop=0) == 0


@RACK.checks(StationProgramme)
async def doors_follow_their_tone_at_rest_and_a_level_lasts_until_the_next_door_tone(bench):
    for side, level in (("left", "high"), ("right", "low")):
        door_tone = bits(StationTone[f"{side}_doors".upper()])
        await after(bench, level, station=bits(StationTone[f"{level}_performance".upper()]))
        assert await after(bench, level, 9, station=0, standstill=0)
        assert bench["high"] + bench["low"] == 1
        assert not await after(bench, f"{side}_doors", 3, station=door_tone)
        assert await after(bench, f"{side}_doors", standstill=1)
        assert (bench["left_doors"] + bench["right_doors"], bench[level]) == (1, 0)


@RACK.checks(Reversal)
async def one_order_turns_a_standing_train_once_and_it_is_deaf_until_the_reverser_agrees(bench):
    for reverse in (1, 0):
        assert await after(bench, "reverse", 5, order=1, standstill=0) != reverse
        assert not await after(bench, "listening", standstill=1)
        assert bench["reverse"] != reverse
        for _ in range(5):
            assert (await after(bench, "reverse"), bench["listening"]) == (reverse, 0)
        assert await after(bench, "listening", reversed=reverse)
        await after(bench, "reverse", order=0)


async def turn_wheels(bench, time_s, *speeds_mps):
    """Turns the four wheels, and returns the pulses that the bank passed on."""
    pulses = 0
    for clock in range(round(time_s * CLOCK_HZ)):
        halves = [int(2 * speed * clock / CLOCK_HZ / VEHICLE.pulse_m) for speed in speeds_mps]
        levels = sum((half & 1) << wheel for wheel, half in enumerate(halves))
        pulses += await after(bench, "pulse", wheels=levels)
    return pulses


@RACK.checks(partial(TachometerBank, clock_hz=CLOCK_HZ, vehicle=VEHICLE, allowance_s=0.4))
async def the_fastest_wheel_gives_the_speed_and_only_a_lasting_slide_is_a_fault(bench):
    await turn_wheels(bench, 0.3, 10, 10, 10, 10)
    for speeds_mps in ((5, 10, 10, 10), (10, 10, 10, 5)):
        await turn_wheels(bench, 0.3, *speeds_mps)
        assert (bench["healthy"], bench["speed_mmps"]) == (1, pytest.approx(10_000, rel=0.02))
        assert await turn_wheels(bench, 0.4, *speeds_mps) == pytest.approx(40, abs=1)
        assert not bench["healthy"]
        await turn_wheels(bench, 0.3, 10, 10, 10, 10)


@RACK.checks(partial(NoMotionDetector, clock_hz=CLOCK_HZ))
async def standstill_takes_half_a_second_under_a_crawl_and_ends_with_any_motion(bench):
    for _ in range(2):
        bench.set(speed_mmps=99)
        await turns(bench, "standstill", 1, not_before_s=0.49, by_s=0.51)
        assert not await after(bench, "standstill", speed_mmps=100)


@RACK.checks(partial(TrainLine, vehicle=VEHICLE))
async def the_driver_overrules_the_regulator_and_the_steps_are_the_nearest_thirds(bench):
    bench.set(automatic_line=100, manual_line=80)
    for manual, running, line in ((0, 0, 0), (0, 1, 100), (1, 1, 80), (1, 0, 80)):
        assert await after(bench, "line", manual=manual, running=running) == line
    for line in range(256):
        assert await after(bench, "line", manual_line=line) == min(line, 2 * COAST)
        thirds = round(3 * (bench["line"] - COAST) / COAST - 1e-9)
        assert bench["steps"] == (0 if line < COAST else bits(*range(1 + thirds))), line


def test_blocks_of_the_regulator(bench):
    bench(RACK.design(), *RACK)
