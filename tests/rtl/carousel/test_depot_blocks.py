"""Leaving the line at the terminal, and entering it one headway apart by equation (2)."""

from functools import partial
from itertools import pairwise

from rack import Rack, after
from scripted import PLAN

from ghostrail.rtl.carousel.depot import STABLING_BEATS, DepotLogic, Dispatcher

RACK = Rack()
on_board = RACK.checks(partial(DepotLogic, PLAN.timetable))
SLOTS, LAP, HEADWAY = 4, 24, 6
EVERY_SLOT = (1 << SLOTS) - 1
at_the_post = RACK.checks(partial(Dispatcher, slots=SLOTS, lap_ticks=LAP))


async def stable(bench):
    bench.set(in_depot=1, dispatch=0)
    await bench.strobe("beat", STABLING_BEATS, gap=3)
    assert bench["stabled"]


@on_board
async def only_a_vehicle_told_to_leave_is_held_and_it_goes_once_its_doors_are_closed(bench):
    bench.set(doors_closed=1)
    await bench.strobe("departs", gap=3)
    await bench.strobe("leave", gap=3)  # Told, but not at the terminal.
    assert (bench["held"], bench["to_depot"]) == (0, 0)

    bench.set(leave=1, doors_closed=0)
    await bench.strobe("departs", gap=0)
    assert bench["held"]
    # The order may be withdrawn, but the vehicle has given up its place by now.
    assert await after(bench, "to_depot", 20, leave=0) == 0
    assert await after(bench, "to_depot", 2, doors_closed=1) == 1
    assert (bench["held"], bench["stabled"]) == (1, 0)


@on_board
async def a_vehicle_is_stabled_only_once_the_post_has_had_time_to_see_it_in_its_berth(bench):
    for _ in range(3):  # The contact bounces.
        assert await after(bench, "held", 0, in_depot=1)
        await bench.strobe("beat", STABLING_BEATS - 1, gap=9)
        assert not bench["stabled"]
        assert not await after(bench, "held", in_depot=0)
    await stable(bench)
    # From then on, a contact that opens does not put it on the line.
    bench.set(in_depot=0)
    await bench.strobe("beat", 5)
    assert [bench[name] for name in ("stabled", "held", "to_depot", "enters")] == [1, 1, 1, 0]
    assert await after(bench, "stabled", 3, dispatch=1)


@on_board
async def a_dispatched_vehicle_is_held_until_it_is_out_of_its_berth_and_enters_once(bench):
    bench.set(leave=1, doors_closed=1)
    await bench.strobe("departs")
    await stable(bench)
    await after(bench, "stabled", 3, leave=0, dispatch=1)
    assert [bench[name] for name in ("stabled", "held", "to_depot", "enters")] == [0, 1, 0, 0]
    entries = 0
    for _ in range(5):
        entries += await after(bench, "enters", 0, in_depot=0)
        assert not bench["held"]
        await bench.clocks()
    assert entries == 1


@on_board
async def a_dispatch_from_before_a_reset_lets_no_vehicle_enter(bench):
    await stable(bench)
    bench.set(dispatch=1)
    await bench.strobe("rst")
    await bench.strobe("beat", 2 * STABLING_BEATS)
    assert (bench["held"], bench["stabled"]) == (1, 0)
    assert not await after(bench, "enters", 0, in_depot=0)


@on_board
async def a_longer_headway_is_taken_in_the_depot_and_kept_on_the_line(bench):
    planned = PLAN.timetable.headway_ticks
    assert await after(bench, "extra_headway", 3, headway=planned + 9) == 0
    await stable(bench)
    for asked, extra in ((0, 0), (planned - 1, 0), (planned, 0), (planned + 7, 7)):
        assert await after(bench, "extra_headway", 2, headway=asked) == extra
    await after(bench, "stabled", 2, dispatch=1)
    assert await after(bench, "extra_headway", 3, in_depot=0, headway=planned + 30) == 7


async def dispatches(bench, ticks, *, in_depot):
    """Gives ticks, and lets each vehicle leave once it is dispatched. Returns each one's tick."""
    left_at = {}
    for tick in range(ticks):
        bench.set(in_depot=in_depot)
        await bench.strobe("tick")
        for slot in range(SLOTS):
            if bench["dispatch"] >> slot & 1:
                left_at[slot], in_depot = tick, in_depot & ~(1 << slot)
        assert await after(bench, "dispatch", in_depot=in_depot) == 0
    return left_at


async def empty_line(bench, headway=0):
    assert await after(bench, "excused", 2, in_depot=EVERY_SLOT, call=0, headway=headway) == 15


@at_the_post
async def vehicles_enter_in_the_order_of_their_slots_one_headway_apart(bench):
    await empty_line(bench)
    bench.set(call=EVERY_SLOT)
    left_at = await dispatches(bench, LAP, in_depot=EVERY_SLOT)
    assert left_at == {slot: slot * HEADWAY for slot in range(SLOTS)}


@at_the_post
async def no_headway_asked_for_puts_two_vehicles_closer_even_across_the_end_of_the_lap(bench):
    for asked in (1, 6, 7, 8, 9, 12, 13, 24, 31):
        await empty_line(bench, asked)
        headway = min(max(asked, HEADWAY), LAP)
        assert bench["spacing"] == headway
        bench.set(call=EVERY_SLOT)
        ticks = list((await dispatches(bench, 2 * LAP, in_depot=EVERY_SLOT)).values())
        assert len(ticks) == LAP // headway
        *gaps, last = (later - earlier for earlier, later in pairwise([*ticks, ticks[0] + LAP]))
        assert set(gaps) <= {headway}
        assert last >= headway


@at_the_post
async def a_vehicle_that_is_called_late_waits_for_its_own_turn_of_the_next_lap(bench):
    await empty_line(bench)
    bench.set(call=0b0001)
    assert await dispatches(bench, 2 * HEADWAY + 1, in_depot=EVERY_SLOT) == {0: 0}
    # With a vehicle on the line, a new headway has no effect.
    bench.set(call=0b0101, headway=9)
    assert await dispatches(bench, 2 * LAP, in_depot=0b1110) == {2: LAP - 1}
    assert bench["spacing"] == HEADWAY


@at_the_post
async def a_slot_must_answer_the_roll_from_its_dispatch_unless_that_is_withdrawn(bench):
    await empty_line(bench)
    bench.set(call=0b0001)
    await bench.strobe("tick", gap=9)
    assert (bench["dispatch"], bench["excused"]) == (0b0001, 0b1110)
    assert await after(bench, "dispatch", call=0) == 0
    assert bench["excused"] == EVERY_SLOT
    assert await after(bench, "excused", 0, in_depot=0b1010) == 0b1010


@at_the_post
async def a_post_restarted_with_vehicles_on_the_line_dispatches_only_if_it_knows_the_time(bench):
    bench.set(call=EVERY_SLOT)
    assert await dispatches(bench, 2 * LAP, in_depot=0b0110) == {}
    bench.set(from_start=1)  # Too late: the ghosts have moved.
    assert await dispatches(bench, 2 * LAP, in_depot=0b0110) == {}

    # Told so before its first tick, it knows that slot 0 passes the terminal after a whole lap.
    bench.set(in_depot=0)
    await bench.strobe("rst")
    assert await dispatches(bench, LAP - 1, in_depot=0) == {}
    assert await dispatches(bench, LAP, in_depot=0b0111) == {0: 0, 1: HEADWAY, 2: 2 * HEADWAY}


def test_depot(bench):
    bench(RACK.design(), *RACK)
