"""Rule 9 holds the curve to a formula. Here the floating-point plant brakes from each row."""

from dataclasses import replace

import numpy as np
import pytest

from ghostrail.line.carousel.driving import CLEARANCE_M, TACHOMETER_LAG_S
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.guards.curve import BrakingCurve
from ghostrail.rtl.carousel.scale import Scale
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.lib.orders import COAST, FULL_EFFORT
from ghostrail.sim.float_plant import FloatPlant
from ghostrail.sim.proofs.subject import Subject

STEPS_HZ = 200


def curve_of(name, **drive):
    """Returns the plan, and for each row of the RTL's curve its highest speed and its room."""
    line = read_line(name)
    plan = make_plan(replace(line, vehicle=replace(line.vehicle, **drive)))
    scale = Scale(plan, Timing.slowest(plan))
    (table,) = Subject("curve", BrakingCurve(scale)).tables.values()
    rooms_m = np.array(table.column("distance")) * plan.marks.pulse_m
    speeds_mps = (np.arange(len(rooms_m)) + 1) * scale.speed_mps
    possible = speeds_mps <= plan.line.vehicle.max_speed_kmh / 3.6
    return plan, speeds_mps[possible], rooms_m[possible]


def run_to_rest_m(plan, speeds_mps, effort):
    """From when the speeds were true, on level track. The brake is ordered once they are read."""
    level = replace(plan.line, gradients=())
    starts_m = np.zeros(len(speeds_mps))
    plant = FloatPlant(level, marks_m=[0], starts_m=starts_m, pulse_m=1, clock_hz=STEPS_HZ)
    plant.effort[:] = effort
    while plant.time_s < 5:
        plant.step(4)
    plant.position_m, plant.speed_mps = starts_m, np.array(speeds_mps)
    for _ in range(round(TACHOMETER_LAG_S * STEPS_HZ)):
        plant.step(1)
    plant.effort[:] = 0
    while plant.speed_mps.any():
        plant.step(2)
    return plant.position_m


@pytest.mark.parametrize(
    ("name", "drive"),
    [("desk", {}), ("ring", {}), ("ring", {"response_s": 0.4, "jerk_mps3": 1.0})],
    ids=["desk", "ring", "slow drive"],
)
def test_a_coasting_vehicle_stops_within_the_clearance_from_every_row(name, drive):
    plan, speeds_mps, rooms_m = curve_of(name, **drive)
    past_m = run_to_rest_m(plan, speeds_mps, COAST) - rooms_m
    assert 0 < past_m.max() < CLEARANCE_M / 2


def test_the_curve_alone_does_not_stop_a_vehicle_that_meets_it_under_full_power():
    """It is the regulator that takes the power off before then. The manual says so."""
    plan, speeds_mps, rooms_m = curve_of("ring")
    past_m = run_to_rest_m(plan, speeds_mps, FULL_EFFORT) - rooms_m
    assert CLEARANCE_M < past_m.max() < 10
