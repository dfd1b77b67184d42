"""Quick rides, passengers at the doors, limits and works."""

from dataclasses import replace

import numpy as np
import pytest
from lines import METRO25, VAL_208, line_of, with_service
from runs import assert_runs_well, plan_of, run, run_many

from ghostrail.line.model import Gradient, Limit, Stretch
from ghostrail.line.random_lines import random_line
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.vehicle import Vehicle
from ghostrail.rtl.lib.verilog import to_verilog

TWO_STOPS = line_of(3000, [0, 1500], vehicles=3)
LATE = "door:vehicle=1,at_s=0,for_s=25"


def rides_s(result):
    """Vehicle 1's times from doors shut to doors open."""
    changes = np.diff(result.samples.doors_open[:, 0].astype(int))
    shut, opened = np.flatnonzero(changes < 0), np.flatnonzero(changes > 0)[1:]
    return (opened - shut[: len(opened)]) / 10


@pytest.mark.parametrize(("cruise_kmh", "rate_mps2"), [(60, 1.3), (72, 1.0)])
def test_a_ride_takes_at_most_a_tenth_more_than_the_least_possible(cruise_kmh, rate_mps2):
    vehicle = replace(VAL_208, acceleration_mps2=rate_mps2, braking_mps2=rate_mps2)
    service = replace(METRO25.service, cruise_kmh=cruise_kmh)
    result = run(replace(METRO25, vehicle=vehicle, service=service), duration_s=600)
    assert_runs_well(result, within_m=0.10)
    least_s = 700 / (cruise_kmh / 3.6) + cruise_kmh / 3.6 / rate_mps2 + rate_mps2 / 1.0
    assert least_s < rides_s(result).max() <= 1.10 * least_s
    assert result.max_jerk_mps3 <= 1.0
    assert result.samples.speed_mps[3000:].max() * 3.6 < cruise_kmh + 2
    assert result.commercial_kmh == pytest.approx(3.6 * 14_000 / result.plan.lap_s, rel=0.03)
    assert (result.sustained_headway_s, result.stops_between_stations) == (
        pytest.approx(result.headway_s, abs=0.3),
        0,
    )


def test_a_ramp_slows_no_ride():
    level = line_of(3000, [0, 1000, 2000], vehicles=1)
    ramp = replace(level, gradients=(Gradient(from_m=400, to_m=420, permille=-80),))
    assert rides_s(run(ramp, laps=1.5)) == pytest.approx(rides_s(run(level, laps=1.5)), abs=0.7)


def test_a_mover_runs_within_1_2_kmh_of_its_top_speed():
    vehicle = replace(
        VAL_208, length_m=8, max_speed_kmh=15, acceleration_mps2=0.8, braking_mps2=0.8
    )
    result = run(line_of(600, [0, 300], vehicle=vehicle, vehicles=1, cruise_kmh=15))
    assert 13.8 < result.samples.speed_mps.max() * 3.6 <= 15


def test_a_punctual_vehicle_stays_near_its_cruise_after_a_limit():
    line = line_of(3000, [0, 1500], vehicles=1, limits=[Limit(from_m=500, to_m=520, speed_kmh=20)])
    samples = run(line, laps=2).samples
    assert samples.speed_mps[samples.position_m > 3000].max() * 3.6 < 65


@pytest.mark.slow
def test_metro_sustains_60_s_for_an_hour_with_passengers_at_the_doors():
    result = run(
        with_service(METRO25, vehicles=31), conditions="typical", door_hold_s=4, duration_s=3600
    )
    assert result.passed
    assert result.headway_s < result.sustained_headway_s <= 60
    assert result.stops_between_stations < result.stops / 100
    assert result.plan.summary(4)["sustained_headway_s"] == pytest.approx(
        result.sustained_headway_s, abs=1.5
    )


def test_doors_are_held_for_an_exponential_time():
    def dwells_s(hold_s):
        stops = run(METRO25, door_hold_s=hold_s, duration_s=1500).stop_list
        return np.array([stop.dwell_s for stop in stops if stop.dwell_s and stop.time_s > 700])

    held_s = dwells_s(2) - dwells_s(0).mean()
    # Lateness cuts the next dwell a little, and so does a vehicle that takes holds for travel.
    assert 1.2 < held_s.mean() < 2.4
    assert 1.5 < held_s.std() < 2.6


def test_a_late_vehicle_cuts_its_stop_to_the_stations_own_minimum():
    stations = [
        replace(each, min_stop_s=t) for each, t in zip(TWO_STOPS.stations, (3, 16), strict=True)
    ]
    line = with_service(replace(TWO_STOPS, stations=tuple(stations)), vehicles=1)
    for profile in ("guarded", "patent"):
        stops = run(line, "stall:vehicle=1,at_s=60,for_s=110", profile=profile, laps=1.6).stop_list
        assert [stop.dwell_s for stop in stops[:2]] == pytest.approx([16, 3], abs=0.3)


@pytest.mark.parametrize("profile", ["guarded", "patent"])
def test_works_change_no_vehicle(profile):
    def verilog(line):
        plan = plan_of(line, profile)
        return to_verilog(Vehicle(plan, Timing.slowest(plan)), "vehicle")

    zones = (Stretch(from_m=0, to_m=1100), Stretch(from_m=1400, to_m=2300))
    assert verilog(replace(TWO_STOPS, works=zones)) == verilog(TWO_STOPS)


@pytest.mark.parametrize(("profile", "over_kmh"), [("guarded", 0), ("patent", 4)])
@pytest.mark.parametrize(
    "zone", ["from_m=1000,to_m=1200", pytest.param("from_m=1400,to_m=1600", marks=pytest.mark.slow)]
)
def test_works_hold_for_late_and_punctual_vehicles(profile, over_kmh, zone):
    result = run(TWO_STOPS, LATE, events=[f"works:{zone}"], profile=profile, laps=2)
    assert result.max_overspeed_kmh <= over_kmh
    assert (result.collisions, result.skipped_stops) == (0, 0)
    assert result.samples.speed_mps.max() * 3.6 > 70


@pytest.mark.parametrize(("profile", "over_kmh"), [("guarded", 0), ("patent", 4)])
def test_limits_hold_down_to_5_kmh(profile, over_kmh):
    speeds = ((600, 5), (1000, 12.5), (2000, 30), (2500, 55))
    limits = tuple(Limit(from_m=at_m, to_m=at_m + 40, speed_kmh=kmh) for at_m, kmh in speeds)
    result = run(replace(TWO_STOPS, limits=limits), LATE, profile=profile, laps=2)
    assert result.max_overspeed_kmh <= over_kmh
    assert (result.collisions, result.skipped_stops, result.alarm_s) == (0, 0, 0)


def test_no_fault_of_a_sensor_hides_works_from_a_guarded_vehicle():
    line = replace(TWO_STOPS, works=(Stretch(from_m=1000, to_m=1200),))
    first_m = plan_of(line, "guarded").marks.edges_m[:-1][plan_of(line, "guarded").marks.wide][0]
    faults = ("mark-missed:", "mark-extra:", "mark-sensor:for_s=2,", "slide:percent=50,for_s=3,")
    faults += ("wear:percent=-12,", "spin:percent=200,for_s=3,")
    places_m = (first_m - 2, first_m + 5, 900, 995, 1100, 1215)
    cases = [[LATE, f"{fault}vehicle=1,at_m={at_m}"] for fault in faults for at_m in places_m]
    assert all(result.safe for result in run_many(line, cases, duration_s=260))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 8, 10, 12, 16, 83])
def test_the_patents_vehicle_stays_within_its_band_on_random_lines(seed):
    line = with_service(random_line(seed), vehicles=1)
    result = run(line, "door:vehicle=1,for_s=40", profile="patent", laps=1.2)
    assert result.max_overspeed_kmh <= 4
