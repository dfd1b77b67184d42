"""Runs from power-up with the faults that the protocol closes, and the least that it does not."""

from dataclasses import replace

import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from ghostrail.rtl.carousel.post import OPENING_CYCLES, Post
from ghostrail.rtl.carousel.protection.step import CONFIRM_CYCLES
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.transceiver import Transceiver

TIGHT = Timing(clock_hz=108, carrier_clocks=3, frame_cycles=18, slots=2)
#: Slots that leave a late reply some room.
ROOMY = Timing(clock_hz=108, carrier_clocks=3, frame_cycles=28, slots=2)


def simulate(m, testbench):
    simulator = Simulator(m)
    simulator.add_clock(1)
    simulator.add_testbench(testbench)
    simulator.run()


def ticks_counted(frames, *, deaf=((), ()), silent=((), ()), noise=(), timing=TIGHT):
    """Returns the ticks of the post and of two vehicles.

    Each transceiver is deaf or silent over spans of carrier cycles, given as (frame, cycle) twice.
    Over the spans of `noise`, the second hears a false edge just where each true one would be.
    """
    m = Module()
    m.submodules.post = post = Post(timing)
    vehicles = [Transceiver(timing, guarded=True) for _ in range(2)]
    cut, false = Signal(2), Signal(2)
    for slot, transceiver in enumerate(vehicles):
        m.submodules += transceiver
        heard = (post.carrier & ~cut[slot]) | false[slot]
        m.d.comb += [transceiver.slot.eq(slot), transceiver.carrier.eq(heard)]
    m.d.comb += post.reply.eq(vehicles[0].reply | vehicles[1].reply)
    ticks = [0, 0, 0]

    async def run(ctx):
        cycles = OPENING_CYCLES + frames * timing.frame_cycles + CONFIRM_CYCLES + 3
        for clock in range(3 * cycles):
            now = divmod(clock // 3 - OPENING_CYCLES, timing.frame_cycles)
            ctx.set(false[1], clock % 3 == 1 and any(start <= now < end for start, end in noise))
            for slot, transceiver in enumerate(vehicles):
                ctx.set(cut[slot], any(start <= now < end for start, end in deaf[slot]))
                ctx.set(transceiver.silent, any(start <= now < end for start, end in silent[slot]))
            for at, part in enumerate([post, *vehicles]):
                ticks[at] += ctx.get(part.tick)
            await ctx.tick()

    simulate(m, run)
    return ticks


def assert_in_step(frames, *, at_least, **faults):
    post, *vehicles = ticks_counted(frames, **faults)
    assert post >= at_least
    assert vehicles == [post, post]


def test_alarms_before_the_first_tick_give_no_ghost_a_tick():
    # Slot 1 fails a second frame and then a first. A post that still doubts its parity changes it.
    assert_in_step(14, at_least=1, silent=((), [((1, 0), (4, 0))]))


def test_a_reply_that_starts_late_does_not_pass_for_the_shorter_one():
    # In an alarm, slot 1 loses the carrier just where a postamble would end, and so believes that
    # a tick is pending. In the next burst it stops being late two cycles into its reply.
    silent = ([((5, 0), (6, 0))], [((10, 0), (10, 12))])
    assert_in_step(22, at_least=4, deaf=((), [((8, 2), (9, 9))]), silent=silent)


@pytest.mark.parametrize("edges", range(1, CONFIRM_CYCLES + 1))
def test_false_edges_that_prolong_a_burst_give_no_tick(edges):
    # The second roll call fails, so the post is silent in frame 4.
    assert_in_step(13, at_least=3, silent=([((3, 0), (4, 0))], ()), noise=[((4, 0), (4, edges))])


def test_one_false_edge_more_passes_for_the_carrier():
    noise = [((4, 0), (4, CONFIRM_CYCLES + 1))]
    post, _, fooled = ticks_counted(6, silent=([((3, 0), (4, 0))], ()), noise=noise)
    assert fooled == post + 1


@pytest.mark.parametrize("missed", range(1, 9))
def test_a_dropout_that_ends_within_a_burst_gives_no_tick(missed):
    # The first dropout mimics a postamble. The second delays the long reply, so that only some of
    # its edges fall in the slot.
    dropouts = [((8, 2), (9, 9)), ((10, 0), (10, missed))]
    assert_in_step(24, at_least=4, deaf=((), dropouts), silent=([((5, 0), (6, 0))], ()))


def test_a_short_dropout_does_not_make_the_second_roll_call_pass_for_a_first():
    # Slot 1 misses the second tick, and is told so in frame 6. Before it can make that up, it loses
    # the first two edges of the second roll call. Were that answered, it would miss another tick.
    dropouts = [((3, 27), (5, 9)), ((9, 0), (9, 2)), ((10, 0), (11, 9))]
    assert_in_step(24, at_least=4, deaf=((), dropouts), timing=ROOMY)


@pytest.mark.parametrize("placed_frame", range(4))
def test_a_dispatch_comes_a_whole_headway_after_a_fleet_that_was_placed(placed_frame):
    # The post changes its guess at the parity with each alarm. A guess of odd steps the ghosts.
    timing, m = replace(TIGHT, lap_ticks=8), Module()
    m.submodules.post = post = Post(timing)
    m.submodules.first = first = Transceiver(timing, guarded=True)
    m.d.comb += [first.carrier.eq(post.carrier), post.reply.eq(first.reply)]
    m.d.comb += [post.from_start.eq(1), post.in_depot.eq(0b10), post.call.eq(0b10)]
    ticks = []

    async def run(ctx):
        ctx.set(first.silent, 1)
        await ctx.tick().repeat(3 * (OPENING_CYCLES + placed_frame * timing.frame_cycles + 9))
        for level in (1, 0):
            ctx.set(first.adopt, level)
            await ctx.tick()
        ctx.set(first.silent, 0)
        for _ in range(3 * 20 * timing.frame_cycles):
            if ctx.get(first.tick):
                ticks.append(ctx.get(post.dispatch[1]))
            await ctx.tick()

    simulate(m, run)
    assert ticks.index(1) + 1 == timing.lap_ticks // timing.slots
