"""Runs from power-up on either side of what the proof of the line assumes of the wire."""

from amaranth import Module, Signal
from amaranth.sim import Simulator

from ghostrail.rtl.carousel.post import OPENING_CYCLES, Post
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.transceiver import Transceiver

TIMING = Timing(clock_hz=108, carrier_clocks=3, frame_cycles=18, slots=2)


def ticks_counted(frames, *, deaf=((), ()), silent=((), ()), false_edge=None):
    """Returns the ticks of the post and of two vehicles.

    Each transceiver is deaf or silent over spans of carrier cycles, given as (frame, cycle) twice.
    The second hears a `false_edge` in one cycle, just where a true one would be.
    """
    m = Module()
    m.submodules.post = post = Post(TIMING)
    vehicles = [Transceiver(TIMING, guarded=True) for _ in range(2)]
    cut, false = Signal(2), Signal(2)
    for slot, transceiver in enumerate(vehicles):
        m.submodules += transceiver
        heard = (post.carrier & ~cut[slot]) | false[slot]
        m.d.comb += [transceiver.slot.eq(slot), transceiver.carrier.eq(heard)]
    m.d.comb += post.reply.eq(vehicles[0].reply | vehicles[1].reply)
    ticks = [0, 0, 0]

    async def run(ctx):
        for clock in range(3 * (OPENING_CYCLES + frames * TIMING.frame_cycles + 3)):
            now = divmod(clock // 3 - OPENING_CYCLES, TIMING.frame_cycles)
            ctx.set(false[1], now == false_edge and clock % 3 == 1)
            for slot, transceiver in enumerate(vehicles):
                ctx.set(cut[slot], any(start <= now < end for start, end in deaf[slot]))
                ctx.set(transceiver.silent, any(start <= now < end for start, end in silent[slot]))
            for at, part in enumerate([post, *vehicles]):
                ticks[at] += ctx.get(part.tick)
            await ctx.tick()

    simulator = Simulator(m)
    simulator.add_clock(1)
    simulator.add_testbench(run)
    simulator.run()
    return ticks


def test_alarms_before_the_first_tick_give_no_ghost_a_tick():
    # Slot 1 fails a second frame and then a first. A post that still doubts its parity changes it.
    post, *vehicles = ticks_counted(14, silent=((), [((1, 0), (4, 0))]))
    assert post > 0
    assert vehicles == [post, post]


def test_a_reply_that_starts_late_does_not_pass_for_the_shorter_one():
    # In an alarm, slot 1 loses the carrier just where a postamble would end, and so believes that
    # it is tick_pending a tick. In the next burst it stops being late two cycles into its reply.
    post, *vehicles = ticks_counted(
        22, deaf=((), [((8, 2), (9, 9))]), silent=([((5, 0), (6, 0))], [((10, 0), (10, 12))])
    )
    assert post > 3
    assert vehicles == [post, post]


def test_the_proof_must_assume_that_no_false_edge_prolongs_a_burst():
    post, _, fooled = ticks_counted(9, silent=([((3, 0), (4, 0))], ()), false_edge=(4, 0))
    assert fooled == post + 1


def test_the_proof_must_assume_that_a_dropout_ends_in_a_pause():
    # The second dropout delays the long reply, so that only four of its edges fall in the slot.
    dropouts = [((8, 2), (9, 9)), ((10, 0), (10, 3))]
    post, _, fooled = ticks_counted(22, deaf=((), dropouts), silent=([((5, 0), (6, 0))], ()))
    assert fooled == post + 2
