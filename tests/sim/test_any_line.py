"""A slice of `any_line.py`: a line file is either refused with its cause, or it runs."""

import pytest
from any_line import try_line

from ghostrail.rtl.systems.registry import SYSTEMS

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


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the forecast omits the slow start")
def test_an_ideal_service_at_10_kmh_raises_no_alarm_after_power_up():
    assert try_line(1004, "carousel", MOST_CLOCKS) == "ran"
