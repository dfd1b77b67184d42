"""A slice of `any_line.py`: a line file is either refused with its cause, or it runs."""

import numpy as np
import pytest
from any_line import check_run, draw, main, try_line
from lines import line_of, with_service

from ghostrail.line.model import Gradient, Limit, RollingStock
from ghostrail.line.reader import parse_line
from ghostrail.line.signalled.meander import plan_meander
from ghostrail.rtl.systems.registry import SYSTEMS, choose_design

pytestmark = pytest.mark.slow
MOST_CLOCKS = 2e7


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_line_that_plans_also_runs(system):
    outcomes = [try_line(seed, system, MOST_CLOCKS) for seed in range(1012, 1015)]
    assert "ran" in outcomes


@pytest.mark.parametrize("system", ["block", "meander"])
def test_a_plan_has_a_lap_close_to_an_independent_estimate(system):
    outcomes = [try_line(seed, system, most_clocks=0) for seed in range(100, 150)]
    assert 10 < outcomes.count("planned") < 40


def test_a_vehicle_with_a_strong_brake_reaches_its_cruising_speed():
    """This one brakes at 2.74 m/s², and cruises at its top speed of 10 km/h."""
    assert try_line(1002, "carousel", MOST_CLOCKS) == "ran"


def test_an_ideal_service_at_10_kmh_raises_no_alarm_after_power_up():
    assert try_line(1004, "carousel", MOST_CLOCKS) == "ran"


def test_a_short_vehicle_keeps_to_its_limit_over_sudden_descents_and_starts_at_the_edge_of_one():
    """The descents begin at different places within a segment, and the first at the platform."""
    vehicle = RollingStock(length_m=1, max_speed_kmh=10, acceleration_mps2=0.6, braking_mps2=1.9)
    descents = [
        Gradient(from_m=at_m, to_m=at_m + 14, permille=-140) for at_m in np.arange(8) * 41.3
    ]
    line = line_of(
        360, [0], dwell_s=2, vehicle=vehicle, vehicles=1, cruise_kmh=10, gradients=descents
    )
    check_run(line, choose_design(line))


def test_a_hunting_meander_pilot_keeps_low_limits_and_the_timetable():
    """One limit reaches up to a platform, one ends just before, and one follows full power."""
    vehicle = RollingStock(
        length_m=2,
        max_speed_kmh=60,
        acceleration_mps2=0.52,
        braking_mps2=3,
        response_s=0.82,
        jerk_mps3=5,
    )
    zones = (20, 131, 5), (185, 186, 5), (240, 360, 12)
    limits = [Limit(from_m=start, to_m=end, speed_kmh=kmh) for start, end, kmh in zones]
    line = line_of(370, [0, 131, 200, 300], dwell_s=10, vehicle=vehicle, vehicles=1, limits=limits)
    check_run(line, choose_design(line, "meander"))


def test_a_meander_fleet_that_fits_only_without_the_allowance_for_hunting_is_still_planned():
    line = parse_line(draw(249), "drawn.toml")
    plans = [plan_meander(with_service(line, vehicles=size)) for size in (1, 2)]
    assert [(plan.cautious, plan.signalling.capacity) for plan in plans] == [(True, 1), (False, 2)]


def test_a_journal_lets_a_run_go_on_where_it_stopped(tmp_path, capsys):
    journal = tmp_path / "journal.txt"
    journal.write_text("100 block 0.1 s: FAILED: from the first sitting\n")
    options = "--first 100 --lines 2 --systems block --most-clocks 0 --journal"
    assert main([*options.split(), str(journal)])
    assert [row.split()[0] for row in journal.read_text().splitlines()] == ["100", "101"]
    assert "100 block" not in capsys.readouterr().out


def test_a_line_too_slow_to_measure_the_brake_in_one_run_keeps_its_dwells():
    assert try_line(1054, "carousel", MOST_CLOCKS) == "ran"


@pytest.mark.parametrize("seed", [116, 404])
def test_a_strong_brake_with_a_long_response_is_not_timed_for_a_crawl_to_each_stop(seed):
    assert try_line(seed, "carousel", most_clocks=0) == "planned"
