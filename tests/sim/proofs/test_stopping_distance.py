"""Rule 9 holds the emergency curve to a formula. Here the floating-point plant stops from it."""

from dataclasses import replace

import numpy as np
import pytest

from ghostrail.line.model import Gradient
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.protection.curves import BrakingCurves
from ghostrail.rtl.carousel.scale import Scale
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.sim.faults.deviations import Deviations
from ghostrail.sim.float_plant import FloatPlant
from ghostrail.sim.proofs.subject import Subject

STEPS_HZ = 160


def curve_of(plan):
    """Returns the speed of each row of the RTL's emergency curve, and the least room it passes."""
    scale = Scale(plan, Timing.slowest(plan))
    (table,) = Subject("curves", BrakingCurves(scale)).tables.values()
    rooms_m = np.array(table.column("needed")[1::2]) * plan.marks.pulse_m
    speeds_mps = np.arange(len(rooms_m)) * scale.speed_mps
    possible = speeds_mps <= plan.line.vehicle.max_speed_kmh / 3.6
    return speeds_mps[possible], rooms_m[possible]


def run_to_rest_m(plan, speeds_mps, permille):
    """The service brake is dead, and the strongest motor stuck on. `permit` falls 3/16 s late."""
    vehicle = replace(plan.line.vehicle, max_speed_kmh=250)
    slope = Gradient(from_m=0, to_m=5000, permille=permille)
    line = replace(plan.line, length_m=5000, gradients=(slope,), vehicle=vehicle)
    starts_m, brake = np.full(len(speeds_mps), 100.0), plan.driving.emergency
    plant = FloatPlant(
        line, marks_m=[0], starts_m=starts_m, pulse_m=1, clock_hz=STEPS_HZ, emergency=brake
    )
    plant.deviate([Deviations(motor=1.3, motor_on=True, brake_cap=0)] * len(starts_m))
    while plant.time_s < 2:
        plant.step(4)
    plant.position_m, plant.speed_mps = starts_m, speeds_mps
    for _ in range(3 * STEPS_HZ // 16):
        plant.step(1)
    plant.permit[:] = False
    while plant.speed_mps.any():
        plant.step(1 if plant.time_s < 4 else 4)
    return plant.position_m - starts_m


@pytest.mark.parametrize(
    ("name", "figures", "permille"),
    [
        ("desk", {}, 0),
        ("ring", {}, 0),
        ("ring", {}, -30),
        ("ring", {"emergency_mps2": 0.7, "emergency_response_s": 1.0}, -30),
    ],
    ids=["desk", "ring", "descent", "weak and slow"],
)
def test_a_vehicle_under_full_power_stops_within_the_clearance_from_every_row(
    name, figures, permille
):
    line = read_line(name)
    plan = make_plan(replace(line, vehicle=replace(line.vehicle, **figures)).alone())
    speeds_mps, rooms_m = curve_of(plan)
    # On a descent, protection counts each metre as less than a metre of room.
    distances_m = rooms_m / (1 + 9.81 * permille / 1000 / plan.driving.braking_mps2)
    past_m = run_to_rest_m(plan, speeds_mps * 1.01 + 0.08, permille) - distances_m
    assert plan.driving.clearance_m / 2 < past_m.max() < plan.driving.clearance_m - 0.2
