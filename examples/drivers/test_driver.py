"""A cocotb bench for a driver alone. Copy it next to yours, set FILE, and run it with pytest.

The vehicle here is a few lines of physics, with no protection: a driver that would need it fails.
"""

from pathlib import Path

import cocotb

from ghostrail.sim.bench import Bench, run_bench
from ghostrail.sim.driver_file import read_driver

FILE = Path(__file__).with_name("simple.v")

#: The slowest clock of a simulated line, at which a beat of 1/16 s has 60 clocks.
CLOCK_HZ, BEAT_S = 960, 1 / 16
#: What one step of effort is worth, and how fast the force can change: the figures of `ring`.
STEP_MPS2, JERK_MPS3 = 1.3 / 64, 2.0


async def ride(dut, *, distance_m, limit_mps, gradient=0):
    """Drives from rest to a stop mark. Returns the top speed, and the run beyond the mark."""
    bench = await Bench(dut, CLOCK_HZ).start(
        limit_cm_s=round(100 * limit_mps), gradient=gradient, station=1
    )
    speed_mps = top_mps = force_mps2 = 0.0
    for _ in range(round(120 / BEAT_S)):
        arrived, ahead_cm = distance_m <= 0, max(0, round(100 * distance_m))
        bench.set(speed_cm_s=100 * speed_mps, safe_speed_cm_s=100 * speed_mps, held=arrived)
        # A descent takes its share of the brake's 64 steps from the room.
        bench.set(distance_cm=ahead_cm, room_cm=ahead_cm * min(1, 1 + gradient / 64))
        await bench.strobe("beat", gap=round(CLOCK_HZ * BEAT_S) - 1)

        effort = 0 if arrived else min(bench["effort"], 128)
        most_mps2 = JERK_MPS3 * BEAT_S
        force_mps2 += min(max((effort - 64) * STEP_MPS2 - force_mps2, -most_mps2), most_mps2)
        speed_mps = max(0, speed_mps + (force_mps2 - gradient * STEP_MPS2) * BEAT_S)
        distance_m -= speed_mps * BEAT_S
        top_mps = max(top_mps, speed_mps)
        if arrived and speed_mps == 0:
            return top_mps, -distance_m
    raise AssertionError(f"after 120 s it is still {distance_m:.2f} m short of the mark")


@cocotb.test
@cocotb.parametrize(gradient=[0, 14, -14])  # level track, and 30 per mille either way
async def it_stops_just_past_the_mark(dut, gradient):
    _, past_m = await ride(dut, distance_m=150, limit_mps=20, gradient=gradient)
    assert past_m < 0.5


@cocotb.test
async def it_reaches_the_limit_and_keeps_to_it(dut):
    top_mps, _ = await ride(dut, distance_m=300, limit_mps=10)
    assert 9.5 < top_mps < 10.6


def test_driver():
    # The design under test has every port, whichever of them the file declares.
    run_bench(read_driver(FILE).component(), __name__)
