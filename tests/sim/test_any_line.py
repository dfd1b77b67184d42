"""A slice of `any_line.py`: a line file is either refused with its cause, or it runs."""

import numpy as np
import pytest
from any_line import check_run, try_line
from lines import line_of

from ghostrail.line.model import Gradient, RollingStock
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
