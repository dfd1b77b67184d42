"""The guards that decide how fast a vehicle goes, each held to what it is for."""

import math
from itertools import count

import numpy as np
import pytest
from scripted import CHECKS, PLAN, SCALE, TIMING, check_blocks, checks, scripted

from ghostrail.line.carousel.works import WorksCurve
from ghostrail.sim.bench import Bench

MARKS, DRIVING = len(PLAN.marks), PLAN.driving
STEP_MPS2, SPEED_MPS = 1.3 / 64, 0.08


def ceiling(mark):
    return math.floor(PLAN.ceilings.brake_mps[mark % MARKS] / SPEED_MPS + 1e-6)


@scripted("route", clocks=MARKS + 1, episodes=1)
def route_gives_each_marks_ceilings_and_slope(rng):
    due = {}
    for mark in (*range(MARKS), 0):
        yield {"front": mark, "advance": 1, "in_doubt": 0}, due
        due = {
            "ceiling": ceiling(mark),
            "hold": math.floor(PLAN.ceilings.hold_mps[mark] / SPEED_MPS + 1e-6),
            "bias": round(PLAN.ceilings.bias_mps2[mark] / STEP_MPS2),
        }


@scripted("route", clocks=4 * MARKS, episodes=1)
def in_doubt_every_ceiling_under_the_widest_interval_holds(rng):
    """It may be slower still, but not for twice as long."""
    for mark in count():
        inputs = {"front": mark % MARKS, "advance": 0, "in_doubt": mark > 0}
        yield inputs, {}
        yield inputs, {}
        highest, lowest = (
            min(map(ceiling, range(max(0, mark - width), mark + 1))) for width in (13, 28)
        )
        due = {"ceiling": range(lowest, highest + 1), "hold": range(highest - 1)}
        yield inputs, due
        yield inputs | {"advance": 1}, {}


@checks("next_stop")
async def the_target_never_passes_a_station_that_is_still_to_be_served(dut):
    """The ghost runs on through two more stations, and memory 22 follows it."""
    stop = int(PLAN.marks.stops[1])
    bench = await Bench(dut).start(stop=stop, latched=0, ghost_gone=0)
    targets = []
    for ghost in range(1, MARKS):
        bench.set(latched=ghost, ghost_gone=ghost > stop)
        await bench.settle()
        targets.append(bench["target"])
    assert targets[:stop] == list(range(1, stop + 1)), "it loses no mark on the way"
    assert set(targets[stop:]) == {stop}


@scripted("clearance", clocks=MARKS + 1, episodes=1)
def the_deadline_is_that_of_the_intervals_back(rng):
    bound, timetable, due = SCALE.alarm_bound, PLAN.timetable, {}
    for mark in (*range(MARKS), 0):
        yield {"address": mark}, due
        due = {"row": (timetable.deadlines[mark] - bound) % timetable.lap_ticks}


@checks("room")
async def the_room_is_the_track_from_the_nose_to_the_target_even_across_the_laps_end(dut):
    bench, edges_m = await Bench(dut).start(lead=1, since=0), PLAN.marks.edges_m
    for mark, target, since in ((3, 4, 0), (3, 30, 17), (MARKS - 9, 5, 11), (MARKS - 1, 0, 2)):
        bench.set(mark=mark, target=target, since=since)
        await bench.clocks(2)
        due_m = (edges_m[target] - edges_m[mark]) % 640 - since * 0.02
        assert bench["room"] * 0.02 == pytest.approx(due_m, abs=0.01)
    for inputs in ({"since": 200}, {"since": 0, "lead": 0}):
        bench.set(**inputs)
        await bench.clocks()
        assert bench["room"] == bench["distance"] == 0, "it has run past the target"


@checks("room")
async def a_descent_takes_from_the_room_the_energy_that_it_gives(dut):
    """The line falls by 25 per mille from 330 to 440 m, under a vehicle 8 m long."""
    bench, edges_m = await Bench(dut).start(lead=1), PLAN.marks.edges_m

    def height_m(nose_m):
        return -0.025 * (np.clip(nose_m - np.linspace(0, 8, 81), 330, 440) - 330).mean()

    for from_m, to_m, since in (
        *((280, 320, 0), (300, 350, 0), (350, 400, 0)),
        *((350, 400, 150), (420, 470, 30)),
    ):
        mark, target = np.searchsorted(edges_m, [from_m, to_m])
        bench.set(mark=mark, target=target, since=since)
        await bench.clocks(2)
        nose_m = edges_m[mark] + since * 0.02
        fallen_m = height_m(nose_m) - height_m(edges_m[target])
        due_m = edges_m[target] - nose_m - 9.81 * fallen_m / 1.3
        assert due_m - 0.15 < bench["room"] * 0.02 < due_m + 0.03
        assert bench["descent"] == 6 * (from_m > 340)


async def works_guard(dut):
    idle = dict.fromkeys(("level", "pulse", "counted", "overdue", "in_doubt", "blind"), 0)
    bench = await Bench(dut).start(size=1 << SCALE.size_bits, **idle)
    await bench.clocks(3)
    return bench


async def run_over(bench, widths, segment=100):
    """Passes a mark of each width, and returns the ceiling in m/s at the end of each segment."""
    ceilings_mps = []
    for width in widths:
        bench.set(level=1)
        await bench.strobe("counted")
        await bench.strobe("pulse", width)
        bench.set(level=0)
        await bench.strobe("pulse", segment - width)
        ceilings_mps.append(bench["ceiling"] * SPEED_MPS)
    return np.array(ceilings_mps)


@checks("works")
async def wide_marks_bring_the_ceiling_down_a_braking_curve_to_a_third_of_the_cruise(dut):
    bench, curve = await works_guard(dut), WorksCurve(DRIVING)
    top_mps = bench["ceiling"] * SPEED_MPS
    assert top_mps > 36 / 3.6
    assert (await run_over(bench, [1, 3, 6, 1]) == top_mps).all()
    # Three marks in a row may read narrow.
    ceilings_mps = await run_over(bench, [8, 1, 3, 1, 12] * math.ceil(curve.length_m / 10))
    due_mps = np.sqrt(top_mps**2 - 2 * curve.rate_mps2 * 2 * np.arange(1, 41))
    assert ceilings_mps[:40] == pytest.approx(due_mps, abs=0.3)
    assert 27 / 3 - 1 < ceilings_mps[int(curve.length_m / 2) - 1] * 3.6 < 27 / 3
    assert bench["hold"] < bench["ceiling"]
    assert ((await run_over(bench, [1] * 5)) == top_mps).tolist() == [False] * 4 + [True]


@checks("works")
async def a_mark_that_is_missed_may_have_been_wide_and_a_blind_vehicle_assumes_the_worst(dut):
    bench = await works_guard(dut)
    top, falls = bench["ceiling"], []
    for in_doubt in (0, 1):
        bench.set(in_doubt=in_doubt)
        await bench.strobe("overdue")
        await bench.strobe("pulse", 1000)
        falls.append(top - bench["ceiling"])
        await run_over(bench, [1] * 5)
        assert bench["ceiling"] == top
    assert falls[1] >= 2 * falls[0] > 0
    await bench.strobe("blind")
    assert (await run_over(bench, [1, 1]) * 3.6 < 27 / 3).all()


@checks("travel")
async def the_doors_travel_is_the_shortest_closing_so_far(dut):
    bench = await Bench(dut).start(beat=0, ordered_open=0, closed=0)
    await bench.strobe("beat", 9)
    await bench.strobe("closed")
    assert bench["beats"] == 0, "the contact at power-up is no closing"
    for beats, due in ((70, 48), (30, 30), (45, 30), (2, 2)):
        await bench.strobe("ordered_open")
        await bench.strobe("beat", beats)
        await bench.strobe("closed")
        assert bench["beats"] == due


@checks("pulse_modulator")
async def a_three_way_drive_builds_the_force_that_effort_asks_for(dut):
    """The drive moves its force towards the order at 2 m/s³, between -1.3 and 1.2 m/s²."""
    bench, force_mps2 = await Bench(dut, TIMING.clock_hz).start(effort=0), -1.3
    for effort in (30, 64, 90, 255, 110, 70, 50, 10, 0):
        bench.set(effort=effort)
        forces_mps2 = []
        for _ in range(TIMING.clock_hz * 5 // 8):
            motor, release = bench["motor"], bench["release"]
            assert release or not motor
            bench.set(motor_given=motor, release_given=release)
            await bench.clocks(4)
            change_mps2 = (1.2 * motor if release else -1.3) - force_mps2
            force_mps2 += min(max(change_mps2, -8 / TIMING.clock_hz), 8 / TIMING.clock_hz)
            forces_mps2.append(force_mps2)
        settled_mps2 = np.array(forces_mps2[-TIMING.clock_hz // 4 :])
        due_mps2 = min((effort - 64) * STEP_MPS2, 1.2)
        assert settled_mps2.mean() == pytest.approx(due_mps2, abs=0.09), effort
        assert np.ptp(settled_mps2) < 0.35, effort


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
