"""The small parts inside the blocks of figures 1, 4 and 5, each by itself."""

from functools import partial
from itertools import groupby, pairwise

from rack import Rack, after, sampled

from ghostrail.rtl.carousel import ghost, limiter, link, post, station
from ghostrail.rtl.carousel.protection import step
from ghostrail.rtl.carousel.timing import Timing

RACK = Rack()
#: Three slots of ten cycles, and two cycles left over.
TIMING = Timing(clock_hz=1000, carrier_clocks=8, frame_cycles=32, slots=3)
PERIOD, FRAME, SLOT = 8, 32, 10


async def during(bench, strobe, *outputs, **inputs):
    """Raises an input for one clock, and returns the outputs as they were in that clock."""
    bench.set(**inputs, **{strobe: 1})
    await bench.settle()
    seen = [bench[name] for name in outputs]
    await bench.clocks()
    bench.set(**{strobe: 0})
    return seen if len(seen) != 1 else seen[0]


@RACK.checks(partial(ghost.Coincidence, settings=[3, 11, 0], lap=14))
async def a_coincidence_fires_once_a_lap_on_the_step_that_reaches_its_station(bench):
    for number, setting in enumerate([3, 11, 0]):
        bench.set(station=number)
        assert [at for at in range(14) if await during(bench, "step", "fires", next=at)] == [
            setting
        ]
        assert not await after(bench, "fires", next=setting)


@RACK.checks(ghost.InverterSwitch)
async def each_tick_goes_to_the_dwell_counter_from_arrival_to_departure_and_else_runs(bench):
    for event, counter in ((None, "run"), ("arrives", "dwell"), ("departs", "run")):
        if event:
            await bench.strobe(event)
        assert (bench["run_tick"], bench["dwell_tick"]) == (0, 0)
        for _ in range(3):
            ticks = await during(bench, "tick", "run_tick", "dwell_tick")
            assert ticks == [counter == "run", counter == "dwell"]


@RACK.checks(partial(station.MinimumStopTimer, stop_beats=[5, 2, 9]))
async def the_minimum_stop_is_the_stations_own_and_starts_afresh(bench):
    for number, beats in ((0, 5), (2, 9), (1, 2), (1, 2)):
        assert not await after(bench, "done", run=0, station=number)
        bench.set(run=1)
        await bench.strobe("beat", beats - 1, gap=3)
        assert not bench["done"]
        for _ in range(20):
            await bench.strobe("beat")
            assert bench["done"]


doors = RACK.checks(station.DoorLogic)


@doors
async def doors_need_the_stop_mark_and_rest_to_open_and_the_timer_and_the_ghost_to_shut(bench):
    for first, second in (("timed", "ghost_gone"), ("ghost_gone", "timed")):
        assert not await after(bench, "doors_open", 3, still=1, timed=0, ghost_gone=0)
        bench.set(still=0)
        await bench.strobe("reaches", gap=3)
        assert not bench["doors_open"]
        assert await after(bench, "doors_open", still=1)
        assert await after(bench, "doors_open", 9, **{first: 1})
        assert not await after(bench, "doors_open", 2, **{second: 1})
        await bench.strobe("rst", gap=0)


@doors
async def a_station_that_was_overrun_is_left_with_the_doors_shut(bench):
    await bench.strobe("reaches")
    await bench.strobe("overran")
    assert not await after(bench, "doors_open", 3, still=1)
    assert (bench["served"], await during(bench, "ghost_gone", "leaves")) == (1, 1)
    assert not bench["served"]


@RACK.checks(partial(limiter.ReferenceRates, period_clocks=[3, 4, 12]))
async def each_zone_has_its_reference_time_and_the_unused_zone_the_longest(bench):
    for zone, period in enumerate([3, 4, 12, 12]):
        bench.set(zone=zone)
        ends = [at for at, end in enumerate(await sampled(bench, "elapsed", 50)) if end]
        assert {later - earlier for earlier, later in pairwise(ends)} == {period}


@RACK.checks(partial(limiter.PulseStore, most=12, floor=3, init=7))
async def a_store_holds_the_last_count_within_its_floor_and_its_top_and_loses_no_pulse(bench):
    held = 7
    for pulses, stored in ((5, 5), (1, 3), (12, 12), (20, 12), (4, 4)):
        await bench.strobe("pulse", pulses)
        assert bench["stored"] == held
        await bench.strobe("transfer")
        assert bench["stored"] == (held := stored)
    await during(bench, "transfer", pulse=1)
    await bench.strobe("pulse", 5)
    await bench.strobe("transfer")
    assert bench["stored"] == 1 + 5


@RACK.checks(partial(link.CarrierDetector, period_clocks=PERIOD))
async def a_carrier_a_clock_off_is_accepted_but_not_an_extra_or_a_missing_edge(bench):
    assert bench["quiet"]
    for spacing in (PERIOD, PERIOD - 1, PERIOD + 1, PERIOD // 2, 2 * PERIOD):
        await during(bench, "edge")
        quiet = await sampled(bench, "quiet", spacing - 1)
        assert any(quiet) == (spacing == 2 * PERIOD)
        assert await during(bench, "edge", "early") == (spacing == PERIOD // 2)
        await bench.clocks(PERIOD - 1)


@RACK.checks(partial(link.SlotCounter, TIMING))
async def the_slots_divide_the_frame_equally_and_the_count_starts_again_after_it(bench):
    await bench.strobe("step", 13)
    await bench.strobe("clear")
    for cycle in [*range(FRAME)] * 2:
        seen = await during(bench, "step", "slot", "cycle", "first", "last")
        assert seen == [cycle // SLOT, cycle % SLOT, cycle == 0, cycle == FRAME - 1]
        await bench.clocks()


@RACK.checks(partial(link.SlotSequencer, TIMING))
async def the_modulator_opens_only_in_its_own_slot_and_shuts_when_the_carrier_stops(bench):
    for slot, length in ((0, SLOT), (1, 4), (2, SLOT)):
        bench.set(slot=slot, length=length)
        opened = []
        for cycle in range(FRAME):
            assert await during(bench, "edge", "frame") == (cycle == 0)
            opened += [cycle] * bench["open"]
        assert opened == list(range(slot * SLOT, slot * SLOT + length))
    await bench.strobe("edge", 2 * SLOT + 1)
    assert (bench["open"], await after(bench, "open", quiet=1)) == (1, 0)
    assert await during(bench, "edge", "frame", quiet=0)


@RACK.checks(link.HalfDivider)
async def the_tone_is_half_the_carrier_and_always_starts_on_the_same_phase(bench):
    for edges in (5, 6, 5):
        bench.set(run=0)
        await bench.strobe("edge")
        bench.set(run=1)
        levels = []
        for _ in range(edges):
            levels.append(bench["tone"])
            await bench.strobe("edge", gap=3)
        assert levels == [1, 0, 1, 0, 1, 0][:edges]


@RACK.checks(link.ReplyModulator)
async def the_tone_reaches_the_wire_only_in_the_slot_of_a_vehicle_that_is_not_silent(bench):
    for open_, silent, sent in ((1, 0, [1, 0, 1]), *((*off, [0] * 3) for off in ((0, 0), (1, 1)))):
        bench.set(open=open_, silent=silent)
        assert [await after(bench, "reply", tone=level) for level in (1, 0, 1)] == sent


@RACK.checks(link.TickCounter)
async def a_tick_takes_two_whole_frames_and_a_silence_forgets_them(bench):
    for frames in (1, 2, 7, 2, 4):
        ticks = [await during(bench, "frame", "tick") for _ in range(frames)]
        assert ticks == [0, 0, 1, 0, 1, 0, 1][:frames]
        await bench.strobe("quiet")


@RACK.checks(partial(post.CarrierModulator, period_clocks=PERIOD))
async def the_carrier_is_a_square_wave_and_its_time_runs_on_while_it_is_off(bench):
    bench.set(on=1)
    levels = await sampled(bench, "carrier", 5 * PERIOD)
    assert [len(list(run)) for _, run in groupby(levels)] == [PERIOD // 2] * 10
    bench.set(on=0)
    assert not any(await sampled(bench, "carrier", 2 * PERIOD))
    assert sum(await sampled(bench, "cycle_ends", 3 * PERIOD)) == 3


@RACK.checks(partial(post.ToneDetector, TIMING))
async def only_half_the_carrier_makes_a_run_of_edges(bench):
    for half_period, edges in ((PERIOD, 8), (PERIOD // 2, 1), (2 * PERIOD, 1), (PERIOD + 1, 8)):
        await bench.strobe("clear")
        assert bench["edges"] == 0
        for level in (1, 0) * 4:
            assert not await after(bench, "ended", reply=level)
            await bench.clocks(half_period - 1)
        assert await after(bench, "ended", 2 * PERIOD)
        assert bench["edges"] == edges


async def roll_call(bench, *heard):
    """Plays one frame. Returns whether it gave a tick, and then the carrier, alarm and lamps."""
    for slot, answered in enumerate(heard):
        await during(bench, "slot_ends", slot=slot, heard=answered)
    ticked = await during(bench, "frame_ends", "ticked", slot=len(heard), heard=0)
    return ticked, bench["on"], bench["alarm"], bench["lamps"]


@RACK.checks(partial(post.RollCall, TIMING))
async def one_silent_slot_cuts_the_carrier_for_a_frame_and_only_two_full_frames_tick(bench):
    await roll_call(bench)  # The opening silence.
    for slot in range(3):
        assert await roll_call(bench, 1, 1, 1) == (0, 1, 0, 0)
        assert await roll_call(bench, *(at != slot for at in range(3))) == (0, 0, 1, 1 << slot)
        assert await roll_call(bench, 0, 0, 0) == (0, 1, 1, 1 << slot)
    assert [(await roll_call(bench, 1, 1, 1))[0] for _ in range(4)] == [0, 1, 0, 1]
    bench.set(hold=1)
    assert await roll_call(bench, 1, 1, 1) == (0, 0, 0, 0)


async def accepted_lengths(bench):
    return [edges for edges in range(2 * SLOT) if await after(bench, "heard", 0, edges=edges)]


@RACK.checks(partial(step.ReplyCheck, TIMING))
async def the_post_accepts_one_length_for_each_parity_and_guesses_it_only_at_first(bench):
    even, odd = TIMING.reply_cycles
    # The short reply could be the start of a longer one.
    assert await accepted_lengths(bench) == []
    bench.set(ended=1)
    for event, length in (
        *(("failed", odd), ("failed", even), ("accepted", even)),
        *(("failed", even), ("ticked", odd), ("failed", odd), ("ticked", even)),
    ):
        await bench.strobe(event)
        assert await accepted_lengths(bench) == [length]


async def burst(bench, cycles, early_at=None):
    """Plays what the counters make of a burst and a pause. Returns the cycles that gave a tick."""
    ticks, frames = [], 0
    for cycle in range(cycles + 1):
        frame, within = divmod(cycle, FRAME)
        bench.set(slot=within // SLOT, cycle=within % SLOT, frames=frames, quiet=cycle == cycles)
        if cycle < cycles:
            begins = not within
            strobes = {"frame": begins, "counted": begins and frames == 2}
            tick = await during(bench, "edge", "tick", early=cycle == early_at, **strobes)
            ticks += [cycle] * tick
            bench.set(frame=0, counted=0, early=0)
            frames = frame % 2 + 1
    await bench.clocks()
    await after(bench, "locked", step.pause_clocks(TIMING) + 1, frames=0, slot=0, cycle=0)
    return ticks


@RACK.checks(partial(step.StepKeeper, TIMING))
async def a_tick_needs_a_clean_carrier_and_one_that_was_lost_is_made_up_once(bench):
    confirmed = step.CONFIRM_CYCLES
    assert await burst(bench, 3 * FRAME) == [2 * FRAME + confirmed]
    assert (bench["locked"], bench["parity"]) == (1, 1)
    # A false edge hides the next tick, after which the post tells of an even count.
    assert await burst(bench, 3 * FRAME, early_at=FRAME + 15) == []
    assert not bench["trusts"]
    assert await burst(bench, FRAME) == []
    assert (bench["trusts"], bench["tick_pending"]) == (1, 1)
    assert [await burst(bench, 2 * FRAME) for _ in range(2)] == [[FRAME + confirmed], []]
    assert bench["parity"] == 0


def test_small_blocks(bench):
    bench(RACK.design(), *RACK)
