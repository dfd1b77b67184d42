"""The terminal, block 37, the passengers' alarm and the operator's hold, on whole lines."""

from functools import partial

import numpy as np
import pytest
from lines import WITHOUT_WORKS, with_service
from runs import assert_runs_well, run

from ghostrail.line.errors import InputError
from ghostrail.line.reader import read_line
from ghostrail.rtl.lib.orders import Cause
from ghostrail.sim.engines.cocotb import cocotb_engine
from ghostrail.sim.scenario import run_line

RING = read_line("ring")
both_profiles = pytest.mark.parametrize("profile", ["guarded", "patent"])


def changes_s(result, vehicle):
    """When a vehicle came onto the line or went off it."""
    samples = result.samples
    return samples.time_s[1:][np.diff(samples.in_service[:, vehicle - 1])]


@both_profiles
def test_a_fleet_enters_by_equation_2_loses_a_vehicle_and_gets_it_back(profile):
    events = ["leave:vehicle=3,at_s=500", "join:vehicle=3,at_s=1100"]
    result = run(RING, start="terminal", events=events, profile=profile, duration_s=2200)
    assert_runs_well(result, within_m=0.1 if profile == "guarded" else 0.7)
    assert not result.samples.in_service[0].any()
    entries_s = [changes_s(result, number)[0] for number in range(1, 6)]
    assert entries_s == pytest.approx(0.6 + np.arange(5) * result.headway_s, abs=0.15)
    first_s, off_s, back_s = changes_s(result, 3)
    assert 500 < off_s < 1100 < back_s < 1100 + result.plan.lap_s
    assert (back_s - first_s + 1) % result.plan.lap_s == pytest.approx(1, abs=0.15)
    parked = ~result.samples.in_service[:, 2]
    assert not result.samples.doors_open[parked, 2].any()
    assert (np.abs((result.samples.position_m[parked, 2] + 1) % 3000 - 1) < 0.7).all()
    assert (result.samples.in_service[-1].all(), result.ghost_offset_ticks) == (True, 0)


@pytest.mark.slow
@both_profiles
def test_block_37_spreads_a_smaller_fleet_and_gives_it_the_longer_headway_to_be_late_in(profile):
    delay = "door:vehicle=2,at_s=700,for_s=45"
    full, fewer = (
        run(RING, delay, start="terminal", vehicles=size, profile=profile, duration_s=2000)
        for size in (5, 3)
    )
    assert fewer.headway_s == pytest.approx(full.headway_s * 5 / 3, abs=0.5)
    assert fewer.sustained_headway_s == pytest.approx(fewer.headway_s, abs=1)
    assert fewer.samples.in_service[-1].tolist() == [True, True, True, False, False]
    assert full.alarm_s > fewer.alarm_s == 0
    stalled = run(
        RING,
        "stall:vehicle=1,at_m=400",
        start="terminal",
        vehicles=3,
        profile=profile,
        duration_s=600,
    )
    assert (stalled.safe, stalled.alarms[-1]["vehicles"]) == (True, [1])


@both_profiles
def test_a_silent_vehicle_stops_the_line_unless_it_is_in_the_depot(profile):
    joins = partial(run, RING, events=["join:vehicle=2,at_s=100"], profile=profile, duration_s=700)
    assert joins("transmitter:vehicle=2,for_s=300", "receiver:vehicle=2,for_s=300").alarm_s == 0
    dead = joins("transmitter:vehicle=2")
    (alarm,) = dead.alarms
    assert (alarm["vehicles"], alarm["to_s"]) == ([2], None)
    assert alarm["from_s"] == pytest.approx(changes_s(dead, 2)[0], abs=0.5)


def test_a_vehicle_that_is_deaf_at_its_turn_still_enters_in_step():
    turn_s = run(RING, duration_s=1).headway_s
    for deaf_s in (0.01, 0.3, 0.51, 7):
        fault = f"receiver:vehicle=2,at_s={turn_s - 1},for_s={1 + deaf_s}"
        result = run(RING, fault, events=["join:vehicle=2"], duration_s=200)
        assert (result.passed, result.ghost_offset_ticks) == (True, 0)
        assert result.samples.in_service[-1, 1] > result.samples.alarm[-1]


def test_a_vehicle_that_restarts_in_the_depot_needs_no_placing():
    result = run(RING, "reset:vehicle=2,at_s=20,for_s=5", events=["join:vehicle=2"], duration_s=300)
    assert_runs_well(result, within_m=0.1)
    assert result.samples.in_service[-1, 1]


@pytest.mark.slow
def test_a_post_that_has_lost_the_time_dispatches_nobody_until_the_line_is_empty():
    faults, events = ["post:at_s=30,for_s=2"], ["join:vehicle=2"]
    assert not run(RING, *faults, events=events, duration_s=900).samples.in_service[:, 1].any()
    events += [
        f"{kind}:vehicle={n},at_s={at_s}"
        for n in (1, 3, 4, 5)
        for kind, at_s in (("leave", 0), ("join", 600))
    ]
    result = run(RING, *faults, events=events, duration_s=1200)
    assert (result.passed, result.samples.in_service[-1].all(), result.ghost_offset_ticks) == (
        True,
        True,
        0,
    )


@both_profiles
def test_the_operator_holds_every_ghost_with_no_alarm(profile):
    result = run(RING, events=["hold:at_s=60,for_s=100"], profile=profile, duration_s=400)
    assert (result.passed, result.alarm_s, result.ghost_offset_ticks) == (True, 0, 0)
    moving = np.diff(result.samples.ghost_time, axis=0).any(axis=1)
    assert not moving[606:1600].any()
    assert moving[1600:1620].any()
    assert not result.samples.speed_mps[1590].any()


@both_profiles
def test_the_passengers_alarm_stops_the_vehicle_and_then_the_line(profile):
    result = run(
        RING,
        events=["passenger-alarm:vehicle=1,at_s=60,for_s=100"],
        profile=profile,
        duration_s=400,
    )
    samples = result.samples
    assert samples.speed_mps[600, 0] > 1
    assert not samples.effort[601:1600, 0].any()
    assert samples.cause[1000, 0] == Cause.PASSENGER_ALARM
    assert result.alarms[0]["cause"] == "vehicle 1: a passenger has pulled the alarm"
    assert (result.safe, samples.alarm[-1]) == (True, False)
    assert result.stops_between_stations > 0


@pytest.mark.slow
def test_the_floating_point_plant_has_a_depot_and_door_holds_too():
    service = partial(
        run,
        with_service(WITHOUT_WORKS, vehicles=2),
        start="terminal",
        door_hold_s=3,
        duration_s=150,
    )
    fixed, floating = service(), service(engine=cocotb_engine)
    assert_runs_well(floating)
    assert changes_s(floating, 2) == pytest.approx(changes_s(fixed, 2), abs=0.15)
    assert floating.samples.position_m[-1] == pytest.approx(fixed.samples.position_m[-1], abs=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": "jion:vehicle=1"}, "--event jion.*Did you mean.*join"),
        ({"events": "leave:at_s=3"}, "vehicle is missing: give one from 1 to 3"),
        ({"events": "hold:vehicle=1"}, "Its keys are at_s, for_s"),
        ({"events": "works:from_m=30,to_m=20"}, "to_m must be more than from_m"),
        ({"events": "works:from_m=30,to_m=601"}, "to_m must be a number from 0 to 600"),
        ({"events": "hold", "system": "block"}, "only the carousel"),
        ({"start": "terminal", "system": "block"}, "only the carousel"),
        ({"vehicles": 2}, "add --start terminal"),
        ({"vehicles": 4, "start": "terminal"}, "from 1 to the line's 3"),
        ({"vehicles": 2, "start": "terminal", "events": "join:vehicle=3"}, "leaves only 2"),
        ({"door_hold_s": float("nan")}, "--door-hold-s: it must be from 0 to 120"),
    ],
)
def test_a_wrong_operation_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_line(with_service(read_line("desk"), vehicles=3), **options)
