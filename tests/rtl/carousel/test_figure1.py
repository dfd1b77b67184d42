"""The blocks of figure 1, each held to what it is for."""

import random
from itertools import count

from scripted import CHECKS, PATENT_PLAN, PLAN, SCALE, block, check_blocks, checks, coins, scripted

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.sim.bench import Bench

MARKS, STOPS = len(PLAN.marks), PLAN.marks.stops.tolist()
LAP_TICKS = PLAN.timetable.lap_ticks


def journey(plan):
    """The ghost's mark at each tick of a lap, and whether it is dwelling: (24) and (25)."""
    dwells = dict(zip(plan.marks.stops.tolist(), plan.timetable.dwell_ticks.tolist(), strict=True))
    return [
        (mark, tick < dwells.get(mark, 0))
        for mark in range(len(plan.marks))
        for tick in range(dwells.get(mark, 0) + 1)
    ]


@scripted("ghost", clocks=1200)
def ghost_replays_the_timetable_lap_after_lap_from_its_slot(rng):
    states, time = journey(PLAN), None
    while True:
        slot, load = rng.randrange(PLAN.vehicles), time is None or rng.random() < 0.002
        tick, due = not load and rng.random() < 0.8, {}
        if time is not None and not load:
            (mark, dwelling), (_, then) = states[time], states[(time + 1) % LAP_TICKS]
            left = sum(stop < mark or (stop == mark and not dwelling) for stop in STOPS)
            due = {"time": time, "mark": mark, "dwelling": dwelling, "station": left % len(STOPS)}
            due |= {"arrives": tick and then > dwelling, "departs": tick and then < dwelling}
        yield {"tick": tick, "load": load, "slot": slot}, due
        time = (-slot * LAP_TICKS // PLAN.vehicles if load else time + tick) % LAP_TICKS


@scripted("position")
def position_counter_wraps_at_its_own_lap(rng):
    marks = 0
    while True:
        inputs = coins(rng, step=0.9, load=0.02) | {"loaded": rng.randrange(MARKS)}
        yield inputs, {"count": marks, "next": (marks + 1) % MARKS}
        marks = inputs["loaded"] if inputs["load"] else (marks + inputs["step"]) % MARKS


@checks("latch")
async def latch_keeps_the_station_that_the_ghost_has_left(dut):
    bench, rng = await Bench(dut).start(ghost=0, hold=0, release=0), random.Random(1)

    async def targets(marks):
        seen = []
        for mark in marks:
            bench.set(ghost=mark)
            await bench.settle()
            seen.append(bench["target"])
            await bench.clocks()
        return seen

    for _ in range(12):
        marks = rng.sample(range(MARKS), 5)
        assert await targets(marks) == marks
        await bench.strobe("hold", gap=0)
        assert await targets(marks) == [marks[0]] * 5
        await bench.strobe("hold", gap=0)  # The ghost reaches the next station too.
        assert await targets(marks[1:]) == [marks[0]] * 4
        bench.set(hold=rng.random() < 0.5)
        await bench.strobe("release", gap=0)
        bench.set(hold=0)


@scripted("subtractor")
def lead_is_signed_and_taken_round_the_lap(rng):
    most, due = max(MARKS // 2, PLAN.timetable.headway_ticks), 0
    while True:
        vehicle = rng.randrange(MARKS)
        lead = rng.choice([-2, -1, 0, 1, most, most + 1, rng.randrange(MARKS)])
        yield {"a": (vehicle + lead) % MARKS, "b": vehicle}, {"difference": due}
        due = lead if 0 <= lead <= most else -1


@checks("tachometer")
async def tachometer_counts_the_last_four_steps(dut):
    """No pulse is lost, even one in the clock of a step, and too many never wrap to a low speed."""
    bench, rng, most = await Bench(dut).start(pulse=0, step=0), random.Random(1), SCALE.beat_pulses
    counts = [1] * 4 + [most] * 4 + [most + 3] + [0] * 4 + rng.choices(range(most + 1), k=40)
    for done, pulses in enumerate(counts):
        with_the_step = pulses > 0 and rng.random() < 0.5
        bench.set(pulse=with_the_step)
        await bench.strobe("step", gap=0)
        bench.set(pulse=0)
        await bench.strobe("pulse", pulses - with_the_step)
        assert bench["speed"] == sum(min(each, most) for each in counts[:done][-4:])


@scripted("patent.tachometer", clocks=2000, episodes=6)
def patent_tachometer_reads_kv_rounded_up(rng):
    """Equations (18) and (21). Its window is k·l, times the power of two that is divided out."""
    gain_s_per_m = 4 / 3 / ((1.3 - 9.81 * 0.025) * 0.5)
    step_clocks = 100
    speed_mps = rng.choice([0.11, 1.3, 3.0, 7.7])
    pulses_per_clock = speed_mps * gain_s_per_m / step_clocks
    for clock in count():
        pulse = int((clock + 1) * pulses_per_clock) > int(clock * pulses_per_clock)
        exact = gain_s_per_m * speed_mps
        due = {"speed": range(int(exact - 0.25) + 1, int(exact + 0.25) + 2)} if clock > 500 else {}
        yield {"pulse": pulse, "step": clock % step_clocks == 0}, due


@scripted("patent.comparator")
def comparator_tells_under_from_over(rng):
    comparator = block("patent.comparator")
    speed_bits, lead_bits = len(comparator.speed), len(comparator.allowed) - 1
    while True:
        speed = rng.getrandbits(speed_bits)
        near = speed ^ rng.choice([0, 1 << rng.randrange(speed_bits)])
        # The lead is signed, and −1 stands for a vehicle that is ahead of its ghost.
        allowed = rng.choice([near % (1 << lead_bits), rng.getrandbits(lead_bits), -1])
        yield (
            {"speed": speed, "allowed": allowed},
            {"under": speed < allowed, "over": speed > allowed},
        )


@scripted("decision", clocks=40)
def order_is_motor_under_coast_at_and_brake_over_or_without_lead(rng):
    while True:
        error = rng.choice([-1, 0, 1])
        inputs = coins(rng, lead=0.8, authorised=0.8) | {"under": error < 0, "over": error > 0}
        may_go = inputs["lead"] and inputs["authorised"]
        yield inputs, {"motor": may_go and error < 0, "brake": not may_go or error > 0}


async def between_stations(dut):
    inputs = "beat mark next_mark still ambiguous ghost_departs ghost_station ghost_dwelling follow"
    # Ticks that come at every clock make the ghost's head start very short.
    brief = {"ghost_tick": 1, "closing_beats": 63}
    return await Bench(dut).start(**dict.fromkeys(inputs.split(), 0), **brief)


async def pass_mark(bench, mark):
    bench.set(next_mark=mark, still=0)
    await bench.strobe("mark", gap=3)


async def doors_open_s(bench, time_s):
    """Stands for a time, and returns how much of it the doors were open."""
    bench.set(still=1)
    await bench.clocks(2)
    beats = 0
    for _ in range(round(time_s / BEAT_S)):
        beats += bench["doors_open"]
        await bench.strobe("beat", gap=3)
    return beats * BEAT_S


@checks("stops")
async def doors_open_at_rest_for_the_minimum_stop_and_until_the_ghost_has_left(dut):
    bench = await between_stations(dut)
    for late in (False, True):
        # A late vehicle's ghost may be a whole lap of stations ahead.
        await bench.strobe("ghost_departs", late * len(STOPS))
        for stop, station in zip(STOPS, PLAN.line.stations, strict=True):
            assert (bench["stop"], bench["ghost_gone"], bench["served"]) == (stop, late, 0)
            for bit in range(len(dut.next_mark)):
                await pass_mark(bench, stop ^ 1 << bit)
                assert await doors_open_s(bench, BEAT_S) == 0
            bench.set(next_mark=stop)
            assert await doors_open_s(bench, BEAT_S) == 0
            await pass_mark(bench, stop)
            assert not bench["doors_open"]
            open_s = await doors_open_s(bench, 8)
            if late:
                assert 0 < open_s - station.dwell_s / 2 <= 2 * BEAT_S
            else:
                assert (open_s, bench["served"]) == (8, 1)
                await bench.strobe("ghost_departs", gap=2)
            assert not bench["doors_open"]


@checks("stops")
async def doors_stay_shut_beyond_the_stop_mark_or_where_it_is_in_doubt(dut):
    bench = await between_stations(dut)
    for stop, overruns in zip(STOPS, (True, False), strict=False):
        bench.set(ambiguous=not overruns)
        for mark in range(stop, stop + 1 + overruns):
            await pass_mark(bench, mark)
        assert (await doors_open_s(bench, 1), bench["served"]) == (0, 1)
        await bench.strobe("ghost_departs", gap=2)
    # The doubt matters only at rest.
    await pass_mark(bench, STOPS[2])
    bench.set(ambiguous=0)
    assert await doors_open_s(bench, 1) == 1


@checks("stops")
async def the_doors_wait_out_the_ghosts_head_start_less_their_own_travel(dut):
    bench = await between_stations(dut)
    for stop, (travel_s, ticks) in zip(STOPS, ((0, 8), (3, 2), (0.75, 7)), strict=True):
        bench.set(closing_beats=travel_s / BEAT_S, ghost_tick=0)
        await pass_mark(bench, stop)
        await doors_open_s(bench, 5)
        await bench.strobe("ghost_departs")
        for _ in range(ticks):
            assert bench["doors_open"]
            await bench.strobe("ghost_tick", gap=2)
        assert not bench["doors_open"]


@checks("stops")
async def a_placed_vehicle_takes_its_station_from_its_ghost(dut):
    bench = await between_stations(dut)
    for station, stop in reversed(list(enumerate(STOPS))):
        for dwelling in (1, 0):
            await pass_mark(bench, bench["stop"])
            await doors_open_s(bench, BEAT_S)
            await bench.strobe("ghost_departs")
            bench.set(ghost_station=station, ghost_dwelling=dwelling)
            await bench.strobe("follow")
            assert await doors_open_s(bench, 1) == 0
            assert (bench["stop"], bench["served"], bench["ghost_gone"]) == (stop, dwelling, 0)


@scripted("patent.credit")
def dwell_is_credited_as_soon_as_the_station_is_left(rng):
    marks, due = [mark for mark, _ in journey(PATENT_PLAN)], {}
    while True:
        mark = rng.randrange(len(PATENT_PLAN.marks))
        yield {"mark": mark}, due
        due = {"due": marks.index(mark)}


def lateness(rng, lap_ticks, bound):
    # The values between the bound and a whole lap cannot occur. The nearer half reads as late.
    most = (bound + lap_ticks) // 2
    ticks, late = 0, False
    while True:
        margin = rng.choice([0, 0, 1, max(0, bound - ticks), max(0, bound - ticks - 1), 256])
        due, coming = rng.randrange(lap_ticks), rng.choice([-1, bound - 1, bound, most, most + 1])
        coming = rng.choice([coming, rng.randrange(bound)])
        extra = rng.choice([0, 0, 1, 9])
        inputs = {"time": (due + coming) % lap_ticks, "due": due}
        yield inputs | {"extra_margin": margin, "extra_headway": extra}, {"late": late}
        ticks, late = coming if coming <= most else -1, ticks + margin >= bound + extra


@scripted("patent.alarm")
def alarm_comes_when_inequality_32_fails(rng):
    timetable = PATENT_PLAN.timetable
    return lateness(rng, timetable.lap_ticks, timetable.headway_ticks - timetable.margin_ticks)


@scripted("alarm")
def guarded_alarm_comes_at_the_deadline(rng):
    return lateness(rng, LAP_TICKS, SCALE.alarm_bound)


@scripted("starter", clocks=20)
def starter_loads_the_ghost_before_the_vehicle_and_then_is_ready(rng):
    for clock in count():
        yield {}, {"load": clock < 3, "follow": clock < 4, "ready": clock >= 9}


@scripted("standstill", clocks=1500)
def standstill_takes_a_second_and_certainty_the_time_to_brake_over_a_segment(rng):
    driving = PLAN.driving
    surely_s = (
        (2 * PLAN.marks.segments.max() * 0.02 / (1.3 - 9.81 * 0.025)) ** 0.5
        + 2 * driving.reaction_s
        + 0.25
    )
    beats = 0
    while True:
        inputs = coins(rng, beat=0.7, motion=0.006)
        # The first beat may come at once.
        idle_s = (beats - 1) * BEAT_S
        yield inputs, {"still": idle_s >= driving.standstill_s, "surely_still": idle_s >= surely_s}
        beats = 0 if inputs["motion"] else beats + inputs["beat"]


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
