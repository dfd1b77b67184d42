"""Marks, timetables and margins."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from lines import METRO25, RING6, VAL_208, line_of, with_service

from ghostrail.line.carousel import forecast, service
from ghostrail.line.carousel.marks import REFERENCE_MARKS, WINDOW_PULSES
from ghostrail.line.conditions import CONDITIONS
from ghostrail.line.errors import InputError
from ghostrail.line.model import Gradient, Limit, RollingStock, Stretch
from ghostrail.line.plan import make_plan
from ghostrail.line.random_lines import random_line

SEEDS = range(12)


def test_marks_are_a_tick_apart_at_cruising_speed_and_close_up_evenly_towards_a_stop():
    """Equation (34), and the arithmetic progression of figure 3."""
    marks = make_plan(METRO25, "patent").marks
    segments_m = np.diff(marks.edges_m[: marks.stops[1] + 1])
    assert segments_m.max() == pytest.approx(60 / 3.6 * 0.5, rel=0.01)
    steps_m = np.diff(segments_m[-30:])
    assert steps_m == pytest.approx([steps_m.mean()] * 29, abs=0.05)
    assert steps_m.mean() < -0.1
    assert marks.edges_m[marks.stops] == pytest.approx(range(0, 14_000, 700), abs=0.3)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_patents_ghost_keeps_to_every_limit(seed):
    line = with_service(random_line(seed), vehicles=1)
    marks = make_plan(line, "patent").marks
    speeds_kmh = 3.6 * (marks.segments - 1) * marks.pulse_m / line.service.tick_s
    assert speeds_kmh.max() <= line.service.cruise_kmh
    for limit in line.limits:
        nose_m = (marks.edges_m[:-1] - limit.from_m) % line.length_m
        inside = nose_m < limit.to_m - limit.from_m + line.vehicle.length_m - 10
        assert (speeds_kmh[inside] <= limit.speed_kmh + 0.5).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_at_every_pace_no_segment_fits_in_l0_and_each_platform_has_a_reference(seed):
    plan = make_plan(line := random_line(seed))
    for layout in plan.planner.layouts():
        marks = layout.bare["ideal"].marks
        assert marks.segments.min() > 2 * WINDOW_PULSES
        assert marks.pulses[-1] * marks.pulse_m == pytest.approx(line.length_m)
        assert marks.specials.sum() == REFERENCE_MARKS * len(line.stations)
        assert not marks.specials[marks.stops].any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_ghost_behind_is_clear_of_the_tail_until_each_deadline(seed):
    plan = make_plan(line := random_line(seed))
    timetable, edges_m = plan.timetable, plan.marks.edges_m
    assert timetable.lap_ticks == timetable.headway_ticks * line.service.vehicles
    for mark, deadline in enumerate(timetable.deadlines):
        laps, time = divmod(deadline - timetable.headway_ticks, timetable.lap_ticks)
        ghost_m = edges_m[timetable.mark_at(time)] + laps * line.length_m
        mark_before_m = edges_m[mark - 1] if mark else edges_m[-2] - line.length_m
        assert ghost_m + 2.4 < mark_before_m - line.vehicle.length_m
        assert deadline > timetable.leaves[mark]


def test_a_reference_lies_shortly_before_each_platform():
    marks = make_plan(RING6).marks
    leads_m = (
        marks.edges_m[np.roll(marks.stops, -1)] - marks.edges_m[:-1][marks.specials > 0]
    ) % 4200
    assert ((leads_m > 5) & (leads_m < 40)).all()


@pytest.mark.parametrize("profile", ["guarded", "patent"])
def test_works_are_on_the_track_alone_and_begin_a_braking_distance_ahead(profile):
    line = line_of(3000, [0, 1500], vehicles=3)
    plain = make_plan(line, profile)
    works = make_plan(replace(line, works=(Stretch(from_m=1000, to_m=1200),)), profile)
    assert np.array_equal(plain.marks.pulses, works.marks.pulses)
    assert np.array_equal(plain.timetable.deadlines, works.timetable.deadlines)
    warned_m = works.marks.edges_m[:-1][works.marks.wide | (works.marks.zones > 0)]
    assert warned_m[0] < 1000 - ((80 / 3.6) ** 2 - (20 / 3.6) ** 2) / (2 * 1.3)
    assert 1185 < warned_m[-1] < 1250
    assert works.marks.specials.sum() % 4 == plain.marks.specials.sum() % 4


def test_a_limit_takes_one_special_mark_before_it_and_three_after():
    marks = make_plan(RING6, "patent").marks
    before, after = np.flatnonzero(marks.specials)
    assert marks.specials[[before, after]].tolist() == [1, 3]
    assert (
        marks.edges_m[before]
        < 950 - ((53 / 3.6) ** 2 - (40 / 3.6) ** 2) / 2.6
        < 1100 + 26
        < marks.edges_m[after]
    )


@pytest.mark.parametrize("line", [RING6, METRO25, random_line(4)], ids=lambda line: line.name)
def test_the_shortest_headway_is_accepted_and_anything_shorter_is_not(line):
    shortest_s = make_plan(line).min_headway_s
    fullest = make_plan(with_service(line, headway_s=shortest_s))
    assert fullest.headway_s == shortest_s
    remedy = rf"shortest safe headway is {shortest_s:g} s, with {fullest.vehicles} vehicles"
    with pytest.raises(InputError, match=rf"service.headway_s: .*{remedy}"):
        make_plan(with_service(line, headway_s=shortest_s - 0.1))
    with pytest.raises(InputError, match=rf"service.vehicles: .*{remedy}"):
        make_plan(with_service(line, vehicles=2 * fullest.vehicles))


@pytest.mark.parametrize("headway_s", [50, 61.3, 200, 5000])
def test_the_headway_run_is_at_most_the_one_asked_for(headway_s):
    plan = make_plan(with_service(METRO25, headway_s=headway_s))
    assert plan.headway_s <= headway_s
    assert plan.vehicles == 1 or plan.lap_s / (plan.vehicles - 1) > headway_s * 0.98


def test_a_lap_is_padded_where_there_is_time_and_a_refusal_names_the_station():
    line = line_of(4000, [0, 1000, 2000, 3000], dwell_s=[20, 180, 20, 20], headway_s=240)
    plan = make_plan(line)
    assert (plan.vehicles, plan.summary()["limiting_station"]) == (3, "S2")
    assert 180 < plan.min_headway_s <= plan.headway_s < 217.5
    with pytest.raises(InputError, match=r"set by stations\[2\], S2"):
        make_plan(with_service(line, headway_s=190))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_longer_dwell_gives_a_shorter_headway(seed):
    line = with_service(random_line(seed), vehicles=1)
    longer = [
        replace(each, dwell_s=each.dwell_s + 7 * (at % 2))
        for at, each in enumerate(line.stations, 1)
    ]
    shortest_s = make_plan(line).min_headway_s
    assert make_plan(replace(line, stations=tuple(longer))).min_headway_s >= shortest_s - 1


def test_the_quickest_pace_that_carries_the_fleet_is_taken():
    paces = [make_plan(with_service(METRO25, vehicles=size)).pace for size in (25, 31)]
    assert paces == ["quick", "close"]


def change_over_s(vehicle, step_s=0.001):
    """Steps a follower that always goes as fast as lets it stop 2.5 m behind the leader's tail."""
    time_s, nose_m = 0.0, -vehicle.length_m - 2.5
    while nose_m < -1e-6:
        time_s += step_s
        tail_m = vehicle.acceleration_mps2 * time_s**2 / 2 - vehicle.length_m - 2.5
        nose_m += step_s * math.sqrt(2 * vehicle.braking_mps2 * (min(tail_m, 0) - nose_m))
    return time_s


SUBURBAN = RollingStock(length_m=42, max_speed_kmh=120, acceleration_mps2=1, braking_mps2=0.6)


@pytest.mark.parametrize(
    ("line", "most_s"),
    [(METRO25, 47), (line_of(8000, [0, 4000], vehicle=SUBURBAN, vehicles=2, cruise_kmh=120), 65)],
)
def test_the_moving_block_bound_is_the_best_that_a_follower_can_do(line, most_s):
    plan = make_plan(line)
    assert plan.moving_block_s == pytest.approx(20 + change_over_s(line.vehicle) + 1, abs=0.05)
    assert plan.moving_block_s < plan.min_headway_s <= most_s


def hill(acceleration_mps2):
    vehicle = replace(VAL_208, max_speed_kmh=50, acceleration_mps2=acceleration_mps2)
    slopes = (
        Gradient(from_m=650, to_m=1100, permille=-80),
        Gradient(from_m=100, to_m=550, permille=80),
    )
    line = line_of(
        1200, [0, 200, 600], vehicle=vehicle, vehicles=2, cruise_kmh=40, gradients=slopes
    )
    return make_plan(line).summary()


@pytest.mark.parametrize("acceleration_mps2", [0.93, 1.0, 1.06])
def test_a_climb_that_a_typical_motor_cannot_start_on_is_planned_for_ideal_ones(acceleration_mps2):
    summary = hill(acceleration_mps2)
    assert (summary["conditions"], summary["typical_headway_s"]) == ("ideal", None)
    assert 230 < summary["lap_s"] < 290
    assert "cannot climb gradients[2] from rest" in summary["remarks"][1]
    assert summary["remarks"][1].endswith("acceleration_mps2 = 1.07")


def test_the_acceleration_that_is_advised_gives_a_plan_for_typical_vehicles():
    summary = hill(1.07)
    assert (summary["conditions"], summary["lap_s"] < 330) == ("typical", True)


def test_a_low_limit_on_a_climb_is_not_timed_for_a_weak_motor_that_would_creep():
    vehicle = replace(VAL_208, acceleration_mps2=2.5, braking_mps2=2.5)
    zone = {"from_m": 20, "to_m": 100}
    stretches = {
        "limits": [Limit(**zone, speed_kmh=7)],
        "gradients": [Gradient(**zone, permille=150)],
    }
    summary = make_plan(line_of(300, [0], vehicle=vehicle, vehicles=1, **stretches)).summary()
    assert summary["conditions"] == "ideal"
    assert summary["lap_s"] < 2 * 106 / (7 / 3.6) + 60
    assert "would creep up gradients[1]" in summary["remarks"][1]


def step_down(length_m, jerk_mps3=2):
    vehicle = RollingStock(
        length_m=length_m,
        max_speed_kmh=10,
        acceleration_mps2=1,
        braking_mps2=1.9,
        jerk_mps3=jerk_mps3,
    )
    descent = Gradient(from_m=50, to_m=80, permille=-140)
    return make_plan(
        line_of(120, [0], vehicle=vehicle, vehicles=1, cruise_kmh=10, gradients=[descent])
    )


def test_ceilings_are_lowered_only_where_the_slope_falls_faster_than_the_drive_follows():
    assert not step_down(26).ceilings.lowered_mps.any()
    plan = step_down(1)
    at_edge = np.searchsorted(plan.marks.edges_m, 50)
    # The brake needs p / j to cancel a pull p, and the vehicle gains p² / 2j meanwhile.
    assert plan.ceilings.brake_mps[at_edge] + (0.14 * 9.81) ** 2 / (2 * 2) < 10 / 3.6
    assert plan.summary()["remarks"] == []
    assert "may exceed its speed limit" in step_down(1, jerk_mps3=0.5).summary()["remarks"][-1]


def test_a_patent_plan_is_not_refused_for_an_emergency_brake_that_it_never_applies():
    line = replace(RING6, vehicle=replace(RING6.vehicle, emergency_mps2=0.4))
    with pytest.raises(InputError, match="emergency_mps2"):
        make_plan(line)
    assert make_plan(line, "patent").lap_s == make_plan(RING6, "patent").lap_s


def test_a_minimum_stop_that_is_longer_than_the_dwell_is_remarked_on():
    stations = (replace(RING6.stations[0], min_stop_s=40), *RING6.stations[1:])
    remarks = make_plan(replace(RING6.alone(), stations=stations)).summary()["remarks"]
    assert remarks == [
        f"min_stop_s is longer than dwell_s, and so replaces it, at {stations[0].name}"
    ]


@pytest.mark.slow
def test_a_long_leg_that_is_forecast_in_pieces_agrees_with_one_run_from_end_to_end(monkeypatch):
    """On the climb a typical vehicle falls minutes behind its ghost."""
    climb, limit = (
        Gradient(from_m=14e3, to_m=23e3, permille=60),
        Limit(from_m=9e3, to_m=12e3, speed_kmh=30),
    )
    plan = make_plan(
        line_of(26_000, [0], vehicles=2, cruise_kmh=80, gradients=[climb], limits=[limit])
    )
    laid = plan.driving, plan.marks, plan.ceilings, forecast.Case(CONDITIONS["typical"])
    (in_pieces,) = forecast.forecast(*laid)
    monkeypatch.setattr(forecast, "_LONG_LEG_S", math.inf)
    (whole,) = forecast.forecast(*laid)
    assert whole[0].max() > 100
    # Pieces also carry on the lag of a restart, so they may err on the late side.
    later_s = np.concatenate(in_pieces) - np.concatenate(whole)
    assert -1 < later_s.min() <= later_s.max() < 10


@pytest.mark.parametrize(
    "slow", [{"cruise_kmh": 10}, {"limits": [Limit(from_m=0, to_m=200_000, speed_kmh=5)]}]
)
def test_a_loop_that_needs_far_too_many_marks_is_refused_before_any_are_laid(slow, monkeypatch):
    monkeypatch.delattr(service, "lay_marks")
    with pytest.raises(InputError, match=r"length_m: .*at most 100,000"):
        make_plan(line_of(500_000, [0], vehicles=1, **slow))


def test_marks_file_lists_every_mark_in_order_and_keeps_names_as_text(tmp_path):
    stations = (replace(RING6.stations[0], name='=1+1,"x"'), *RING6.stations[1:])
    plan = make_plan(replace(RING6, stations=stations))
    plan.write_marks(tmp_path / "marks.csv")
    with (tmp_path / "marks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    places_m = [float(row["position_m"]) for row in rows]
    assert places_m == sorted(set(places_m))
    assert 0 <= places_m[0] < places_m[-1] < 4200
    assert [row["kind"] for row in rows].count("special") == 18
    assert len(rows) == len(plan.marks) + 18
    assert rows[-1]["station"] == '\'=1+1,"x"'
