"""The plans of the block and meander systems, before any of it is hardware."""

import re
from dataclasses import replace

import numpy as np
import pytest
from lines import RING6, VAL_208, line_of, with_service

from ghostrail.line.errors import InputError
from ghostrail.line.model import Gradient, Limit
from ghostrail.line.random_lines import random_line
from ghostrail.line.signalled.coded import plan_block
from ghostrail.line.signalled.meander import plan_meander
from ghostrail.line.signalled.segments import SEGMENT_S

both = pytest.mark.parametrize("plan", [plan_block, plan_meander])


def schedule_of(plan, line):
    return plan(line).signalling.schedule("this")


@both
def test_too_large_a_fleet_is_told_how_many_would_fit(plan):
    with pytest.raises(InputError, match=r"service\.vehicles: 40 are too many") as refusal:
        schedule_of(plan, with_service(RING6, vehicles=40))
    most = int(re.search(r"At most (\d+) would fit", str(refusal.value))[1])
    assert len(schedule_of(plan, with_service(RING6, vehicles=most)).starts_m) == most
    with pytest.raises(InputError):
        schedule_of(plan, with_service(RING6, vehicles=most + 1))


@both
def test_a_headway_gets_the_smallest_fleet_that_keeps_it(plan):
    schedule = schedule_of(plan, with_service(RING6, headway_s=120))
    vehicles = len(schedule.starts_m)
    assert schedule.headway_s <= 120 < schedule.headway_s * vehicles / (vehicles - 1)
    with pytest.raises(InputError, match=r"service\.headway_s: 30 s is too short"):
        schedule_of(plan, with_service(RING6, headway_s=30))


@both
def test_a_loop_that_is_all_train_is_refused(plan):
    line = line_of(100, [0], vehicle=replace(VAL_208, length_m=50), vehicles=1)
    with pytest.raises(InputError, match="not one vehicle fits"):
        schedule_of(plan, line)


@both
@pytest.mark.parametrize("seed", [0, 2, 5, 9])
def test_every_block_can_stop_the_train_that_enters_it(plan, seed):
    line = random_line(seed)
    signalling, vehicle = plan(line).signalling, line.vehicle
    lengths_m = np.diff(signalling.edges_m, append=signalling.edges_m[0] + line.length_m)
    speed_mps = signalling.speed_mps[signalling.edges]
    descent = max([0, *(-gradient.permille for gradient in line.gradients)])
    delay_s = 0.7 + vehicle.response_s + vehicle.braking_mps2 / vehicle.jerk_mps3 / 2
    needed_m = speed_mps * delay_s + speed_mps**2 / 2 / (vehicle.braking_mps2 - 0.0098 * descent)
    assert (lengths_m >= np.maximum(needed_m, 30 - 1e-6)).all()


def test_more_limits_than_codes_round_down():
    limits = [Limit(from_m=400 * at, to_m=400 * at + 50, speed_kmh=15 + 5 * at) for at in range(8)]
    plan = plan_block(line_of(4000, [3600], vehicles=1, limits=limits))
    signalling = plan.signalling
    assert len(plan.speeds_mps) == 5
    for limit in limits:
        block = np.searchsorted(signalling.edges_m, limit.from_m + 4000 * (limit.from_m < 3604)) - 1
        assert plan.speeds_mps[signalling.codes[block] - 1] * 3.6 < limit.speed_kmh


def test_a_limit_lost_in_the_speed_loops_error_is_refused():
    line = line_of(
        2000,
        [0],
        vehicles=1,
        vehicle=replace(VAL_208, response_s=1),
        limits=[Limit(from_m=900, to_m=950, speed_kmh=10)],
        gradients=[Gradient(from_m=100, to_m=400, permille=60)],
    )
    with pytest.raises(InputError, match=r"holds no speed under \d+ km/h"):
        plan_block(line)


@pytest.mark.parametrize(
    ("cars", "stations_m", "cause"),
    [(20, [0, 500], "a car would be 1.3 m long"), (2, [0, 25], "do not fit in the 25 m before S2")],
)
def test_a_centred_stop_needs_real_cars_and_room_for_its_markers(cars, stations_m, cause):
    line = line_of(1000, stations_m, vehicle=replace(VAL_208, cars=cars), vehicles=1)
    with pytest.raises(InputError, match=rf"vehicle\.cars: .*{cause}"):
        plan_block(line)


def test_a_brake_too_slow_for_the_timing_pilot_is_refused():
    vehicle = replace(VAL_208, braking_mps2=3, jerk_mps3=0.5)
    with pytest.raises(InputError, match=r"vehicle\.jerk_mps3: .* 3\.2 s late"):
        plan_meander(line_of(2000, [0], vehicles=1, vehicle=vehicle))


def test_the_wire_is_unbroken_and_its_segments_take_t0_at_cruising_speed():
    plan = plan_meander(RING6)
    for leg, stop_m in zip(plan.legs, plan.course.stops_m, strict=True):
        assert [each.from_m for each in leg[1:]] == [each.to_m for each in leg[:-1]]
        assert 0.2 < stop_m - leg[-1].to_m < 0.5
    cruising = next(each for each in plan.legs[0] if each.from_m > 200)
    assert cruising.to_m - cruising.from_m == pytest.approx(60 / 3.6 * SEGMENT_S, rel=0.02)
