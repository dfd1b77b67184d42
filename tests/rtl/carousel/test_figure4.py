"""Figure 4: the vehicle's end of the wire, the post, and the two at the patent's own numbers."""

from itertools import chain, pairwise

import cocotb
import pytest
from scripted import CHECKS, TIMING, check_blocks, checks
from vcdvcd import VCDVCD

from ghostrail.rtl.carousel.post import POST_SERVICE_INPUTS, Post
from ghostrail.rtl.carousel.protection.step import CONFIRM_CYCLES, pause_clocks
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.transceiver import Transceiver
from ghostrail.rtl.lib.tying import Tied
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench

FRAME, SLOT = TIMING.frame_cycles, TIMING.slot_cycles
CYCLE = [1, 0, 0]
#: The cycles of silence that pass for a pause.
PAUSE = pause_clocks(TIMING) // 3 + 2


#: A cycle that ends too soon, so that the next edge is false, and one that is only late.
SHORT, LONG = [1, 0], [1, 0, 0, 0, 0]


async def listening(dut):
    return await Bench(dut).start(carrier=0, slot=1, silent=0, adopt=0, adopted=0)


async def burst(bench, cycles, flaws=None, silent=(), pause=PAUSE):
    """Sends so many cycles, and then a pause. `flaws` replaces some, by their number.

    Returns the cycles in which a tick came, and for each frame those in which the reply changed.
    """
    ticks, replies, reply = [], [[] for _ in range(0, cycles, FRAME)], 0
    for cycle in range(cycles + pause):
        bench.set(silent=cycle in silent)
        for level in (flaws or {}).get(cycle, CYCLE) if cycle < cycles else [0] * 3:
            bench.set(carrier=level)
            await bench.clocks()
            ticks += [cycle] * bench["tick"]
            if bench["reply"] != reply:
                # The reply follows the carrier by a little over a cycle.
                reply, (frame, within) = bench["reply"], divmod(min(cycle, cycles) - 1, FRAME)
                replies[frame].append(within)
        assert cycle == 0 or cycle in (cycles, cycles + 1) or bench["quiet"] == (cycle > cycles)
    assert not reply
    return ticks, replies


def in_slot(slot, edges):
    return list(range(slot * SLOT, slot * SLOT + edges))


EVEN_REPLY, ODD_REPLY = (in_slot(1, edges) for edges in TIMING.reply_cycles)


@checks("patent.transceiver")
async def ticks_come_from_unbroken_carrier_and_the_reply_fills_the_slot(dut):
    bench = await listening(dut)
    for cycles, ticks in ((FRAME, 0), (2 * FRAME, 0), (2 * FRAME + 1, 1), (5 * FRAME, 2)):
        assert (await burst(bench, cycles))[0] == [2 * FRAME, 4 * FRAME][:ticks]
    for slot in range(TIMING.slots):
        bench.set(slot=slot)
        _, (reply, _) = await burst(bench, FRAME + 1)
        assert reply[:SLOT] == in_slot(slot, SLOT)
        assert len(reply) <= SLOT + 1
    assert await burst(bench, 3 * FRAME, silent=range(3 * FRAME)) == ([2 * FRAME], [[]] * 3)


@checks("transceiver")
async def the_length_of_the_reply_gives_the_parity_of_the_ticks(dut):
    bench = await listening(dut)
    replies = [EVEN_REPLY] * 2 + [ODD_REPLY] * 2 + [EVEN_REPLY]
    ticks = [2 * FRAME + CONFIRM_CYCLES, 4 * FRAME + CONFIRM_CYCLES]
    assert await burst(bench, 5 * FRAME, {7: LONG}) == (ticks, replies)
    for slot in range(TIMING.slots):
        for parity, edges in enumerate(TIMING.reply_cycles):
            bench.set(slot=slot, adopted=parity)
            await bench.strobe("adopt")
            assert await burst(bench, 2 * FRAME) == ([], [in_slot(slot, edges)] * 2)
            assert bench["parity"] == parity


@checks("transceiver")
async def a_doubted_carrier_gives_no_tick_and_no_reply_until_the_post_has_told_the_count(dut):
    bench = await listening(dut)
    assert await burst(bench, 3 * FRAME, {3: SHORT}) == ([], [[]] * 3)
    dropouts = (2, SLOT, FRAME - 1, FRAME + 1, FRAME + 3, FRAME + SLOT, FRAME + SLOT + 2)
    for doubt in ((FRAME, {FRAME - 2: SHORT}), *((cycles,) for cycles in dropouts)):
        await burst(bench, *doubt)
        assert not bench["locked"]
        # It sits out one clean burst, however long.
        assert await burst(bench, 3 * FRAME) == ([], [[]] * 3)
        assert await burst(bench, FRAME) == ([], [EVEN_REPLY])
        assert bench["locked"]


@checks("transceiver")
async def a_reply_that_was_held_back_is_not_taken_up_again_in_that_burst(dut):
    """Part of the long reply could pass for the short one."""
    bench = await listening(dut)
    ticks, (first, *later) = await burst(bench, 3 * FRAME, silent=[SLOT + 3])
    assert (ticks, later) == ([], [[], []])
    assert len(first) <= 4
    assert await burst(bench, FRAME, silent=[3]) == ([], [EVEN_REPLY])


@checks("transceiver")
async def a_tick_lost_in_a_dropout_is_made_up_once_and_only_if_the_post_gave_it(dut):
    bench, replies = await listening(dut), (EVEN_REPLY, ODD_REPLY)
    # A post that has just started tries both parities. No tick can have been lost yet.
    for cycles in (FRAME + 2, FRAME):
        await burst(bench, cycles)
        assert not bench["tick_pending"]
    # A vehicle that was placed may have missed one.
    await bench.strobe("adopt")
    for cycles, pending in ((FRAME + 2, 1), (FRAME, 0)):
        await burst(bench, cycles)
        assert bench["tick_pending"] == pending
    for parity, lost in ((0, False), (0, True), (1, False), (1, True)):
        await burst(bench, 2 * FRAME - 5)
        posts = parity ^ lost
        for _ in range(2):
            await burst(bench, FRAME + 2 * posts)
            assert (bench["parity"], bench["tick_pending"]) == (parity, lost)
        assert await burst(bench, 2 * FRAME) == (
            [FRAME + CONFIRM_CYCLES] * lost,
            [replies[posts]] * 2,
        )
        assert (bench["parity"], bench["tick_pending"]) == (posts, 0)


@checks("transceiver")
async def a_tick_waits_until_the_carrier_has_run_on(dut):
    bench = await listening(dut)
    for cycles in range(1, CONFIRM_CYCLES + 2):
        await bench.strobe("rst")
        ticks, _ = await burst(bench, 2 * FRAME + cycles)
        given = cycles > CONFIRM_CYCLES
        assert (len(ticks), bench["parity"], bench["tick_pending"]) == (given, given, not given)

    # Silent in the first slot, it still takes the tick that it has answered for.
    await bench.strobe("rst")
    bench.set(slot=0)
    ticks, _ = await burst(bench, 3 * FRAME, silent=range(2 * FRAME, 3 * FRAME))
    assert ticks == [2 * FRAME + CONFIRM_CYCLES]


@checks("transceiver")
async def the_second_roll_call_is_not_answered_with_a_tick_still_to_make_up(dut):
    bench = await listening(dut)
    bench.set(slot=0)
    await bench.strobe("adopt")
    await burst(bench, FRAME + 2)
    ticks, (first, second) = await burst(bench, 2 * FRAME)
    assert (ticks, len(first)) == ([FRAME + CONFIRM_CYCLES], len(ODD_REPLY))
    assert len(second) <= 2
    assert await burst(bench, 2 * FRAME) == ([], [in_slot(0, len(ODD_REPLY))] * 2)


@checks("transceiver")
async def a_burst_after_too_short_a_silence_is_not_answered(dut):
    bench = await listening(dut)
    for pause, reply in ((PAUSE - 2, []), (PAUSE - 1, EVEN_REPLY)):
        await burst(bench, FRAME, pause=pause)
        assert await burst(bench, FRAME) == ([], [reply])


@checks("transceiver")
async def a_reset_in_mid_reply_forgets_the_count_and_every_doubt(dut):
    bench = await listening(dut)
    for last in (CYCLE, SHORT + CYCLE):
        bench.set(adopted=1)
        await bench.strobe("adopt")
        await burst(bench, FRAME)
        for level in CYCLE * (SLOT + 2) + last:
            bench.set(carrier=level)
            await bench.clocks()
        await bench.strobe("silent", last != CYCLE, gap=0)
        await bench.strobe("rst", gap=0)
        assert [bench[name] for name in ("reply", "parity", "tick_pending", "quiet")] == [
            0,
            0,
            0,
            1,
        ]
        assert await burst(bench, FRAME + 2) == ([], [EVEN_REPLY, []])
        assert (bench["locked"], bench["tick_pending"]) == (1, 0)


async def call_the_roll(bench, replies):
    """Plays a reply in each slot of one frame. Returns the frame's carrier cycles and the lamps."""
    levels = [level for reply in replies for level in (reply + [0] * 3 * SLOT)[: 3 * SLOT]]
    cycles = 0
    for level in (levels + [0] * 3 * FRAME)[: 3 * FRAME]:
        bench.set(reply=level)
        await bench.clocks()
        cycles += bench["carrier"]
    return cycles, bench["lamps"], bench["alarm"]


def tone(edges, clocks=3):
    return ([1] * clocks + [0] * clocks) * (edges // 2)


async def started_post(dut):
    bench = await Bench(dut).start(reply=0)
    await bench.clocks(4 * 3)
    return bench


EVEN, ODD = (tone(edges) for edges in TIMING.reply_cycles)


@checks("post", "patent.post")
async def only_half_the_carrier_is_a_reply(dut):
    bench = await started_post(dut)
    for wrong in ([], [1] * (3 * SLOT - 9), CYCLE * (SLOT - 3), tone(12, 7), tone(40, 2), tone(6)):
        assert await call_the_roll(bench, [EVEN, wrong, EVEN]) == (FRAME, 0b010, 1)
        await bench.strobe("rst", gap=4 * 3)
    assert await call_the_roll(bench, [EVEN] * 3) == (FRAME, 0, 0)


@checks("post")
async def a_reply_must_have_the_length_of_the_tick_count_which_the_alarm_tells(dut):
    bench = await started_post(dut)
    for replies, expected in (
        ([EVEN, EVEN, EVEN], (FRAME, 0, 0)),
        ([EVEN, EVEN, EVEN], (FRAME, 0, 0)),  # A tick.
        ([ODD, EVEN, tone(SLOT + 1)], (FRAME, 0b110, 1)),  # One is behind, and one stuck on.
        ([], (2, 0b110, 1)),
        ([ODD, ODD, ODD], (FRAME, 0, 0)),
        ([[], ODD, ODD], (FRAME, 0b001, 1)),
        ([], (0, 0b001, 1)),  # After a second frame, any postamble would be a tick.
        ([ODD, ODD, ODD], (FRAME, 0, 0)),
    ):
        assert await call_the_roll(bench, replies) == expected


@checks("post")
async def a_reply_must_end_within_its_slot(dut):
    bench = await started_post(dut)
    short = TIMING.reply_cycles[0]
    # The slot's end cuts a late long reply to the length of the short one.
    cut = [0] * 3 * (SLOT - short - 1) + [0, 0] + ODD
    assert await call_the_roll(bench, [EVEN, EVEN, cut]) == (FRAME, 0b100, 1)
    await bench.strobe("rst", gap=4 * 3)
    late = [0] * 3 * (SLOT - short - 2) + EVEN
    assert await call_the_roll(bench, [EVEN, EVEN, late]) == (FRAME, 0, 0)


@checks("post")
async def a_restarted_post_finds_the_fleets_parity(dut):
    bench = await started_post(dut)
    calls = [await call_the_roll(bench, replies) for replies in ([ODD] * 3, [], [ODD] * 3)]
    assert calls == [(FRAME, 0b111, 1), (2, 0b111, 1), (FRAME, 0, 0)]


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])


#: 100 kHz, and 25 slots of 1,000 cycles.
PATENT = Timing(clock_hz=400_000, carrier_clocks=4, frame_cycles=25_000, slots=25)
LATE_SLOT = 17

#: The slots whose vehicles are on the line. The others are in the depot. Icarus would take many
#: minutes over the whole fleet, so it runs the first, the late one and the last.
FLEETS = {"verilator": range(25), "icarus": (0, LATE_SLOT, 24)}


def wire(fleet):
    """The post and the fleet's transceivers. The clock is not recorded, for a shorter waveform."""
    transceivers = "".join(
        f"""
  transceiver vehicle_{slot}(.clk(clk), .rst(rst), .carrier(carrier), .slot(5'd{slot}),
    .adopt(1'b0), .adopted(1'b0), .silent(late && {int(slot == LATE_SLOT)}),
    .reply(replies[{at}]), .tick(ticks[{at}]));"""
        for at, slot in enumerate(fleet)
    )
    return f"""
module dut(/*verilator tracing_off*/ input clk, /*verilator tracing_on*/
           input rst, late, output carrier, reply, tick, alarm, output [24:0] lamps);
  /*verilator tracing_off*/
  wire [{len(fleet) - 1}:0] replies, ticks;
  assign reply = |replies, tick = &ticks;
  post post(.clk(clk), .rst(rst), .reply(reply), .carrier(carrier), .alarm(alarm), .lamps(lamps));
  {transceivers}
endmodule
"""


@cocotb.test
async def one_vehicle_is_late_for_a_second(dut):
    bench = await Bench(dut, PATENT.clock_hz).start(late=0)
    for late, time_s in ((0, 1.05), (1, 0.9)):
        bench.set(late=late)
        await bench.seconds(time_s)
    assert (bench["alarm"], bench["lamps"]) == (1, 1 << LATE_SLOT)
    bench.set(late=0)
    await bench.seconds(0.6)
    assert (bench["alarm"], bench["lamps"]) == (0, 0)


def bursts(times_s, gap_s):
    """The first and last time of each run without a gap."""
    breaks = [pair for pair in pairwise(times_s) if pair[1] - pair[0] > gap_s]
    edges = [times_s[0], *chain(*breaks), times_s[-1]]
    return list(zip(edges[::2], edges[1::2], strict=True))


@pytest.mark.parametrize("guarded", [False, True], ids=["patent", "guarded"])
def test_figure_4_keeps_the_patents_own_timing(bench, simulator, tmp_path, guarded):
    fleet = FLEETS[simulator]
    in_depot = sum(1 << slot for slot in range(25) if slot not in fleet)
    settings = dict.fromkeys(POST_SERVICE_INPUTS, 0) | {"in_depot": in_depot}
    post = Tied(Post(PATENT, guarded=guarded), **settings)
    parts = to_verilog(post, "post")
    parts += to_verilog(Tied(Transceiver(PATENT, guarded=guarded), asleep=0), "transceiver")
    bench(
        wire(fleet) + parts, one_vehicle_is_late_for_a_second, vcd=tmp_path / "wire.vcd", fast=True
    )

    names = {name: f"dut.{name}" for name in ("carrier", "reply", "tick")}
    wave = VCDVCD(str(tmp_path / "wire.vcd"), signals=list(names.values()))
    unit_s = float(wave.timescale["timescale"])
    carrier, reply, ticks = (
        [time * unit_s for time, level in wave[path].tv if level == "1"] for path in names.values()
    )
    start_s = carrier[0]
    carrier, reply, ticks = (
        [time - start_s for time in times] for times in (carrier, reply, ticks)
    )

    assert carrier[50_000] == pytest.approx(0.5, abs=1e-9)
    confirmed_s = guarded * CONFIRM_CYCLES / 100_000
    assert ticks == pytest.approx([time_s + confirmed_s for time_s in (0.5, 1.0, 2.5)], abs=1e-5)
    on = [time_s for burst in bursts(carrier, 2e-5) for time_s in burst]
    assert on[:-1] == pytest.approx([0, 1.25, 1.5, 1.75, 2.0], abs=4e-5)
    # The roll call of the alarm: a tone of 50 kHz in every slot of 10 ms but the late one's.
    called = [time_s - 1.5 for time_s in reply if 1.5 < time_s < 1.75]
    assert {int(time_s / 0.01) for time_s in called} == set(fleet) - {LATE_SLOT}
    assert called[400] - called[0] == pytest.approx(400 / 50_000)
