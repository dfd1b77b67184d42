"""The whole regulator, driving a train that is written from the physics."""

import itertools
import math

import cocotb
import pytest
from stopping_train import Rig, Train, drag_mps2, inputs_of, refusal

from ghostrail.rtl.ge_regulator import CORES
from ghostrail.rtl.ge_regulator.positioned_stop import Performance
from ghostrail.rtl.ge_regulator.regulator import Regulator, SpeedCommand
from ghostrail.rtl.ge_regulator.speed_loop import SpeedLoop
from ghostrail.rtl.ge_regulator.vehicle import VehicleRates
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench

CLOCK_HZ = 1000
VEHICLE = VehicleRates(pulse_m=0.06, max_speed_kmh=85)
ZERO, ZERO_POSITIONED, POSITIONED, APPROACH, CLEAR = (1 << bit for bit in range(5))
LEFT, RIGHT, REVERSE, HIGH, LOW = (1 << bit for bit in range(5))
CONTACTS = ("auto_switch", "stop_released", "electric_brake_ok", "air_pressure_ok")
START_M, REFERENCES_M = 450, (100, 6)


async def started(dut, tones, *, turning=(1, 1, 1, 1), **state):
    """Returns a regulator in automatic operation, and its train."""
    idle = inputs_of(dut, "references", "station", "start", "manual", "manual_line", "reversed")
    idle |= dict.fromkeys(("loop_reference_mmps", "loop_open_loop", "loop_speed_mmps"), 0)
    bench = await Bench(dut, CLOCK_HZ).start(tones=tones, **dict.fromkeys(CONTACTS, 1), **idle)
    train = Train(bench, VEHICLE.pulse_m, turning=turning, **state)
    train.turn_wheels()
    await bench.seconds(0.25)
    assert (bench["running"], bench["line"], bench["steps"]) == (0, 0, 0)
    await bench.strobe("start", gap=8)
    return bench, train


async def run(train, time_s):
    end_s = train.time_s + time_s
    while train.time_s < end_s:
        await train.step(train.bench["line"])


async def run_to_the_stop(train, references_m=REFERENCES_M):
    """Drives to the stopping point at 0 m, and returns each step's position and speed."""
    bench, trace = train.bench, []
    marks_m = [-distance_m - loop_m for distance_m in references_m for loop_m in (0, 0.1)]
    while train.speed_mps or not bench["arrived"]:
        assert train.time_s < 90, f"never arrived, at {train.position_m:.2f} m"
        over = [0 < -distance_m - train.position_m <= 0.1 for distance_m in references_m]
        bench.set(references=sum(on << bit for bit, on in enumerate(over)))
        await train.step(bench["line"], marks_m)
        trace.append((train.position_m, train.speed_mps))
    cocotb.log.info("stop error %+.2f m", train.position_m)
    return trace


async def entering_at(dut, distance_m, speed_mps, *, station=0, **state):
    """Returns a train that begins its positioned stop at the start, or at a reference."""
    bench, train = await started(dut, CLEAR, position_m=-distance_m, speed_mps=speed_mps, **state)
    bench.set(station=station, references=[START_M, *REFERENCES_M].index(distance_m))
    bench.set(tones=POSITIONED)
    await bench.clocks(2)
    bench.set(station=0)
    return train


@cocotb.test
async def any_open_contact_brakes_until_start_is_pressed(dut):
    bench, _ = await started(dut, CLEAR)
    for contact in CONTACTS:
        assert bench["line"] == 128
        bench.set(**{contact: 0})
        await bench.strobe("start", gap=8)
        assert (bench["running"], bench["line"], bench["steps"]) == (0, 0, 0), contact
        bench.set(**{contact: 1})
        await bench.seconds(0.1)
        assert bench["line"] == 0, contact
        await bench.strobe("start", gap=8)


@cocotb.test
async def silence_brakes_at_once_and_then_latches(dut):
    bench, _ = await started(dut, CLEAR)
    for silence_s, line_after in ((0.1, 128), (0.5, 0)):
        bench.set(tones=0)
        await bench.clocks(6)
        assert bench["line"] == 0
        await bench.seconds(silence_s)
        bench.set(tones=CLEAR)
        await bench.seconds(0.1)
        assert bench["line"] == line_after


@cocotb.test
async def the_most_restrictive_tone_wins(dut):
    # At 50 km/h clear pulls. Approach brakes, and so does a stop that is only 6 m away.
    bench, _ = await started(dut, CLEAR, speed_mps=14)
    for tones, at_reference in itertools.product(range(1, 32), (0, 2)):
        bench.set(tones=CLEAR, references=0)
        await bench.clocks(8)
        bench.set(tones=tones, references=at_reference)
        await bench.clocks(35)
        brakes = tones & (ZERO | ZERO_POSITIONED | APPROACH) or (
            tones & POSITIONED and at_reference
        )
        assert bench["line"] == (0 if brakes else 128), f"{tones:05b}"


@cocotb.test
@cocotb.parametrize(wheel=range(4))
async def a_slide_passes_but_a_dead_tachometer_trips(dut, wheel):
    bench, train = await started(dut, CLEAR, speed_mps=15, turning=(1, 1.03, 1.03, 1))
    for turning, time_s, running in ((0.7, 2.0, 1), (1, 0.3, 1), (0, 2.0, 1), (0, 1.0, 0)):
        train.turning[wheel] = turning
        train.turn_wheels()
        await bench.seconds(time_s)
        assert bench["running"] == running
        assert bench["speed_mmps"] == pytest.approx(15_450, rel=0.015)
    assert bench["line"] == 0


@cocotb.test
@cocotb.parametrize((("tone", "speed_kmh"), [(APPROACH, 32), (CLEAR, 80)]))
async def holds_the_commanded_speed(dut, tone, speed_kmh):
    _, train = await started(dut, tone, speed_mps=speed_kmh / 3.6 - 3)
    await run(train, 8)
    assert train.speed_mps * 3.6 == pytest.approx(speed_kmh, abs=0.3)


@cocotb.test
async def the_open_loop_term_cuts_the_error_at_the_same_gain(dut):
    bench, _ = await started(dut, CLEAR)
    speed_mps, errors_mps = 80 / 3.6, []
    for open_loop in (0, VEHICLE.steps(0.2)):
        train = Train(bench, VEHICLE.pulse_m, speed_mps=speed_mps)
        bench.set(loop_reference_mmps=round(speed_mps * 1000), loop_open_loop=open_loop)
        while train.time_s < 6:
            bench.set(loop_speed_mmps=round(train.speed_mps * 1000))
            await bench.clocks(2)
            await train.step(bench["loop_line"])
        errors_mps.append(speed_mps - train.speed_mps)
    cocotb.log.info("speed error %.3f m/s without, %.3f m/s with", *errors_mps)
    # A proportional loop settles where its error pays for the drag.
    assert errors_mps[0] == pytest.approx(drag_mps2(speed_mps) * VEHICLE.settle_s, abs=0.02)
    assert abs(errors_mps[1]) < errors_mps[0] / 8


@cocotb.test
@cocotb.parametrize((("station", "rate_mps2"), [(LOW, 0.45), (0, 0.55), (HIGH, 0.7)]))
async def each_performance_level_follows_its_parabola(dut, station, rate_mps2):
    train = await entering_at(dut, 100, 9.5, station=station)
    trace = await run_to_the_stop(train)
    for at_m in (50, 30):
        position_m, speed_mps = next(point for point in trace if point[0] > -at_m)
        braking_m = -position_m - speed_mps * VEHICLE.settle_s
        assert speed_mps == pytest.approx(math.sqrt(2 * rate_mps2 * braking_m), rel=0.03)
    assert abs(train.position_m) < 0.2


@cocotb.test
@cocotb.parametrize(
    (
        ("distance_m", "speed_mps", "permille"),
        [(450, 22.2, -40), (100, 0, 40), (6, 0, -40), (6, 0, 40)],
    )
)
async def stops_on_gradients_with_worn_wheels(dut, distance_m, speed_mps, permille):
    train = await entering_at(dut, distance_m, speed_mps, permille=permille, turning=[1.03] * 4)
    await run_to_the_stop(train)
    assert abs(train.position_m) < 0.35


@cocotb.test
async def without_reference_b_wear_stops_the_train_short(dut):
    train = await entering_at(dut, 100, 10, turning=[1.03] * 4)
    await run_to_the_stop(train, references_m=(100,))
    assert train.position_m == pytest.approx(100 / 1.03 - 100, abs=0.25)


@cocotb.test
async def zero_positioned_brakes_and_keeps_the_distance(dut):
    train = await entering_at(dut, 100, 10)
    train.bench.set(tones=ZERO_POSITIONED, references=0)
    await run(train, 9)
    assert train.speed_mps == 0
    assert train.position_m < -50
    train.bench.set(tones=POSITIONED)
    await run_to_the_stop(train, references_m=())
    assert abs(train.position_m) < 0.25


@cocotb.test
async def a_sliding_wheel_does_not_measure_the_stop(dut):
    train = await entering_at(dut, 6, 2)
    train.bench.set(references=0)
    train.turning[0] = 0.3
    await run(train, 1.5)
    train.turning[0] = 1
    await run_to_the_stop(train, references_m=())
    assert abs(train.position_m) < 0.45


@cocotb.test
async def doors_open_on_their_side_at_rest_and_hold_the_brake(dut):
    bench, train = await started(dut, CLEAR, speed_mps=0.3)
    bench.set(station=LEFT | RIGHT | REVERSE)
    await bench.seconds(1.5)
    assert (bench["left_doors"], bench["right_doors"], bench["reverse"]) == (0, 0, 0)
    bench.set(station=0)
    train.speed_mps = 0
    train.turn_wheels()
    await bench.seconds(1.5)
    for station, expected in ((LEFT, (1, 0, 0)), (RIGHT, (0, 1, 0)), (0, (0, 0, 128))):
        bench.set(station=station)
        await bench.clocks(8)
        assert (bench["left_doors"], bench["right_doors"], bench["line"]) == expected


@cocotb.test
async def a_door_tone_clears_the_performance_level(dut):
    # 9.5 m/s at 100 m is above the low programme and under the high one.
    bench, _ = await started(dut, CLEAR, speed_mps=9.5)
    bench.set(tones=POSITIONED, references=1)
    lines = []
    for station in (0, HIGH, LEFT, LOW, HIGH, RIGHT):
        bench.set(station=station)
        await bench.clocks(4)
        bench.set(station=0)
        await bench.seconds(0.1)
        lines.append(bench["line"])
    normal, high, cleared, low, both, cleared_again = lines
    assert both < low < normal < high
    assert cleared == cleared_again == normal


@cocotb.test
async def reverses_once_and_brakes_until_the_reverser_is_over(dut):
    bench, _ = await started(dut, CLEAR)
    await bench.seconds(0.5)
    for direction in (1, 0):
        bench.set(station=REVERSE)
        await bench.seconds(0.6)
        assert (bench["reverse"], bench["line"]) == (direction, 0)
        bench.set(reversed=direction)
        await bench.seconds(0.1)
        assert (bench["reverse"], bench["line"]) == (direction, 128)
        bench.set(station=0)
        await bench.clocks(4)


@cocotb.test
async def manual_control_sweeps_both_train_lines(dut):
    bench, _ = await started(dut, 0)
    bench.set(manual=1)
    for handle in range(0, 256):
        bench.set(manual_line=handle)
        await bench.clocks(4)
        line = min(handle, 128)
        relays = 0 if line < 64 else 1 + round((line - 64.01) / 64 * 3)
        assert (bench["line"], bench["steps"]) == (line, 2**relays - 1)


@pytest.fixture(scope="module")
def rig():
    regulator = Regulator(clock_hz=CLOCK_HZ, vehicle=VEHICLE)
    return to_verilog(Rig(regulator.wheels, main=regulator, loop=SpeedLoop(vehicle=VEHICLE)), "dut")


def test_faults_and_restrictive_tones_brake(bench, rig):
    bench(
        rig,
        any_open_contact_brakes_until_start_is_pressed,
        silence_brakes_at_once_and_then_latches,
        the_most_restrictive_tone_wins,
        a_slide_passes_but_a_dead_tachometer_trips,
    )


def test_speed_is_held_about_the_open_loop_effort(bench, rig):
    bench(rig, holds_the_commanded_speed, the_open_loop_term_cuts_the_error_at_the_same_gain)


def test_positioned_stop_ends_on_the_point(bench, rig):
    bench(
        rig,
        each_performance_level_follows_its_parabola,
        stops_on_gradients_with_worn_wheels,
        without_reference_b_wear_stops_the_train_short,
        zero_positioned_brakes_and_keeps_the_distance,
        a_sliding_wheel_does_not_measure_the_stop,
    )


def test_station_and_driver_are_obeyed(bench, rig):
    bench(
        rig,
        doors_open_on_their_side_at_rest_and_hold_the_brake,
        a_door_tone_clears_the_performance_level,
        reverses_once_and_brakes_until_the_reverser_is_over,
        manual_control_sweeps_both_train_lines,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speeds": [SpeedCommand(80), SpeedCommand(32)]}, "from slow to fast"),
        ({"speeds": [SpeedCommand(200)]}, "speed_kmh is 200: use 1 to 120"),
        ({"performance": Performance(high_mps2=1.3)}, "deceleration_mps2 is 1.3"),
        ({"performance": Performance(low_mps2=0.6)}, "out of order"),
        ({"references_m": [500]}, "is 500: use 0.5 to 450"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    assert message in refusal(Regulator, clock_hz=8000, **options)


@pytest.mark.parametrize(("core", "hz"), [("ge_regulator", 4167), ("ge_tone_receiver", 2000)])
def test_a_slow_clock_is_refused_with_one_that_works(core, hz):
    assert f"at least {hz} Hz" in refusal(CORES[core], clock_hz=hz - 1)
    assert not refusal(CORES[core], clock_hz=hz)
