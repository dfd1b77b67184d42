"""The blocks that decide on the emergency brake."""

import pytest
from scripted import CHECKS, PLAN, SCALE, TIMING, check_blocks, checks

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.sim.bench import Bench

STEP_MPS2, SPEED_MPS, PULSE_M = 1.3 / 64, 0.08, 0.02
FAR, TOP = (1 << SCALE.distance.width) - 1, SCALE.top_speed


async def curves(dut):
    return await Bench(dut).start(speed=0, wheel_speed=0, room=FAR, bias=0, pulse=0, ceiling=TOP)


async def rooms_at_which_it_acts_m(bench, speed):
    """Returns where traction ends and each brake comes on, as the room shrinks."""
    found = []
    for acts in (lambda: bench["most"] <= 64, lambda: bench["brake"], lambda: bench["emergency"]):
        short, enough = -1, FAR
        while enough - short > 1:
            middle = (short + enough) // 2
            bench.set(speed=speed, room=middle)
            await bench.clocks(160)
            short, enough = (middle, enough) if acts() else (short, middle)
        found.append(enough * PULSE_M)
    return found


@checks("curves")
async def traction_ends_first_then_the_service_brake_acts_and_last_the_emergency_brake(dut):
    bench = await curves(dut)
    for speed in (15, 40, 80, 120):
        cut_m, service_m, emergency_m = await rooms_at_which_it_acts_m(bench, speed)
        assert cut_m > service_m >= emergency_m > 0
        speed_mps = speed * SPEED_MPS
        # Equation (10), after 0.68 s of reaction, down to the speed for passing a mark.
        assert service_m == pytest.approx(speed_mps**2 / 2.6 + 0.68 * speed_mps - 0.64, abs=0.05)
        assert emergency_m + 2.5 > speed_mps**2 / (2 * 1.69)


@checks("curves")
async def traction_fades_towards_a_ceiling_and_both_brakes_wait_above_it(dut):
    bench = await curves(dut)
    bench.set(ceiling=100)
    seen = {}
    for speed in range(60, 118):
        bench.set(speed=speed, wheel_speed=speed)
        await bench.clocks(160)
        seen[speed] = (bench["most"] - 64) * STEP_MPS2, bench["brake"], bench["emergency"]
    forces_mps2 = [force for force, *_ in seen.values()]
    assert forces_mps2 == sorted(forces_mps2, reverse=True)
    assert (seen[60][0] >= 1.2 - STEP_MPS2, seen[99][0] > 0, seen[100][0]) == (True, True, 0)
    service, emergency = (min(each for each in seen if seen[each][at]) for at in (1, 2))
    assert 101 == service < emergency
    # A motor 30% over its rating, on 25 per mille, for the tachometer's age and the response.
    gain_mps = (1.3 * 1.2 + 0.245) * (3 / 16 + PLAN.driving.emergency.response_s)
    assert (emergency - 100) * SPEED_MPS + gain_mps < 5 / 3.6 + 0.15


@checks("curves")
async def a_vehicle_that_creeps_on_past_its_target_gets_the_emergency_brake(dut):
    bench = await curves(dut)
    bench.set(speed=3, wheel_speed=3, room=0)
    await bench.strobe("pulse", round(0.5 / PULSE_M))
    assert not bench["emergency"]
    await bench.strobe("pulse", round(0.25 / PULSE_M))
    assert bench["emergency"]
    bench.set(searching=1)
    await bench.strobe("pulse", round(1 / PULSE_M))
    assert not bench["emergency"]


async def intervention(bench, braking_s):
    """Goes beyond the curve for a moment. Returns if it is still applied, and ever `disobeys`."""
    bench.set(braking=1, moving=1, stopped=0)
    await bench.strobe("beyond")
    disobeys = False
    for beat in (1, 0) * round(braking_s / BEAT_S):
        assert bench["applied"]
        bench.set(beat=beat)
        await bench.clocks()
        disobeys |= bench["disobeys"]
    bench.set(braking=0)
    await bench.clocks(3)
    applied = bench["applied"]
    bench.set(moving=0, stopped=1)
    await bench.clocks(3)
    assert not bench["applied"]
    return applied, disobeys


@checks("emergency")
async def a_spin_or_a_doubt_is_forgiven_and_any_other_intervention_ends_in_a_stop(dut):
    bench = await Bench(dut).start()
    for _ in range(3):
        assert await intervention(bench, 0.5) == (0, False)
    bench.set(in_doubt=1)
    for _ in range(3):
        assert await intervention(bench, 5) == (0, False)
    bench.set(in_doubt=0)
    assert await intervention(bench, 1.5) == (1, False)
    bench.set(stopped=0)
    await bench.strobe("rolls_away", gap=50)
    assert (bench["applied"], bench["disobeys"]) == (1, 0)


@checks("emergency")
async def a_second_stop_before_a_clean_run_between_stations_blames_the_drive(dut):
    bench = await Bench(dut).start()
    for stations, disobeys in ((0, True), (1, True), (2, False)):
        await bench.strobe("rst")
        assert await intervention(bench, 2) == (1, False)
        await bench.strobe("doors_open", stations)
        assert await intervention(bench, 2) == (1, disobeys)


async def finds_it_wrong(bench, fast, *, alarm_every=0):
    """Runs four of the post's ticks, on a clock that is `fast` times as quick as it should be."""
    await bench.strobe("rst")
    for tick in range(1, 5 + 8 * bool(alarm_every)):
        paused = bool(alarm_every) and tick % alarm_every == 0
        await bench.strobe("tick", gap=round(fast * TIMING.tick_s * TIMING.clock_hz) - 1)
        await bench.strobe("broken", int(paused), gap=500)
        if bench["wrong"]:
            return True
    return False


@checks("clock")
async def a_clock_within_1_percent_of_the_posts_passes_and_one_2_percent_out_does_not(dut):
    bench = await Bench(dut).start()
    for fast in (0.99, 1, 1.01, 0.5, 0.9, 0.98, 1.02, 1.1, 2):
        assert await finds_it_wrong(bench, fast) == (abs(fast - 1) > 0.015), fast
    assert not await finds_it_wrong(bench, 1, alarm_every=1), "an alarm holds the ticks back"


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
