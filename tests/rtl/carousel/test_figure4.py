"""Figure 4: the vehicle's end of the wire, the post, and the two at the patent's own numbers."""

from collections import deque
from itertools import chain, pairwise

import cocotb
import pytest
from scripted import CHECKS, TIMING, block, checks, scripted
from vcdvcd import VCDVCD

from ghostrail.rtl.carousel.post import Post
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.transceiver import Transceiver
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench

FRAME, SLOT = TIMING.frame_cycles, TIMING.slot_cycles
CYCLE = [1, 0, 0]


def hostile_carrier(rng):
    """Bursts of every length that matters, with dropouts and false edges."""
    while True:
        lengths = [FRAME, FRAME + 2] * 4 + [2 * FRAME, 3 * FRAME + 2, FRAME + 1, FRAME + 3]
        cycles = [CYCLE] * rng.choice([*lengths, 2 * FRAME + 1, rng.randrange(1, 2 * FRAME)])
        if rng.random() < 0.15:
            cycles[rng.choice([len(cycles) - 2, rng.randrange(len(cycles))])] = [1, 0]
        if rng.random() < 0.15:
            cycles[rng.randrange(len(cycles))] = [1, 0, 0, 0, 0]  # Late, but not a dropout.
        yield from chain(*cycles, [0] * rng.choice([3, 20]))


def transceiver(rng, guarded):
    pins, idle, edges = deque([0] * 3, maxlen=3), 99, 0
    locked, noisy, in_doubt, parity, tick_pending = True, False, False, False, False
    sending = tone = reply = silent = muted = False
    slot = rng.randrange(TIMING.slots)
    for carrier in hostile_carrier(rng):
        silent ^= rng.random() < (0.02 if silent else 0.002)
        adopt, adopted = guarded and rng.random() < 0.001, rng.random() < 0.5
        edge = pins[1] and not pins[0]
        quiet, early = idle >= 4 and not edge, guarded and edge and idle < 2
        trusted = edge and locked and not muted and not early
        accepted = guarded and trusted and edges % (2 * FRAME) == FRAME + 2
        tick = (trusted and edges > 0 and edges % (2 * FRAME) == 0) or (accepted and tick_pending)
        inputs = {
            "carrier": carrier,
            "slot": slot,
            "silent": silent,
            "adopt": adopt,
            "adopted": adopted,
        }
        due = {
            "reply": reply,
            "tick": tick,
            "quiet": quiet,
            "locked": locked,
            "tick_pending": tick_pending,
        }
        yield inputs, due | {"parity": parity and guarded}

        reply = sending and tone and locked and not silent and not muted
        muted = guarded and not quiet and (muted or (silent and sending))
        if edge:
            length = TIMING.reply_cycles[parity != tick_pending] if guarded else SLOT
            tone, sending = not (tone and sending), 0 <= edges % FRAME - slot * SLOT < length
        if early:
            locked, noisy = False, True
        elif quiet and edges and guarded:
            told = {FRAME: False, FRAME + 2: True}.get(edges % (2 * FRAME))
            if told is not None and not noisy:
                tick_pending = in_doubt and told != parity
            locked, noisy = not noisy and (told is not None or edges % FRAME == 0), False
        if tick:
            parity, tick_pending, in_doubt = not parity, False, False
        in_doubt |= accepted
        if adopt:
            parity, tick_pending, in_doubt = adopted, False, True
        sending &= not quiet
        edges, idle = 0 if quiet else edges + edge, 0 if edge else idle + 1
        pins.append(carrier)


@scripted("transceiver", clocks=9000)
def a_doubted_carrier_gives_no_tick_and_no_reply_until_the_post_has_told_the_count(rng):
    return transceiver(rng, guarded=True)


@scripted("patent.transceiver", clocks=4000)
def ticks_come_from_unbroken_carrier_and_the_reply_fills_the_slot(rng):
    return transceiver(rng, guarded=False)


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
async def a_restarted_post_finds_the_fleets_parity(dut):
    bench = await started_post(dut)
    calls = [await call_the_roll(bench, replies) for replies in ([ODD] * 3, [], [ODD] * 3)]
    assert calls == [(FRAME, 0b111, 1), (2, 0b111, 1), (FRAME, 0, 0)]


@pytest.mark.parametrize("name", CHECKS[__name__])
def test_block(bench, name):
    design = Post(TIMING, guarded=name == "post") if name.endswith("post") else block(name)
    bench(design, *CHECKS[__name__][name])


#: 100 kHz, and 25 slots of 1,000 cycles.
PATENT = Timing(clock_hz=400_000, carrier_clocks=4, frame_cycles=25_000, slots=25)
LATE_SLOT = 17

WIRE = f"""
module dut(input clk, rst, late, output carrier, reply, tick, alarm, output [24:0] lamps);
  wire [24:0] replies, ticks;
  assign reply = |replies, tick = &ticks;
  /*verilator tracing_off*/
  post post(.clk(clk), .rst(rst), .reply(reply), .carrier(carrier), .alarm(alarm), .lamps(lamps));
  genvar p;
  for (p = 0; p < 25; p = p + 1) begin : vehicle
    transceiver transceiver(.clk(clk), .rst(rst), .carrier(carrier), .slot(p[4:0]), .adopt(1'b0),
                .adopted(1'b0), .silent(late && p == {LATE_SLOT}),
                .reply(replies[p]), .tick(ticks[p]));
  end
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
def test_figure_4_keeps_the_patents_own_timing(bench, tmp_path, guarded):
    parts = to_verilog(Post(PATENT, guarded=guarded), "post")
    parts += to_verilog(Transceiver(PATENT, guarded=guarded), "transceiver")
    bench(WIRE + parts, one_vehicle_is_late_for_a_second, vcd=tmp_path / "wire.vcd", fast=True)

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
    assert ticks == pytest.approx([0.5, 1.0, 2.5], abs=1e-5)
    on = [time_s for burst in bursts(carrier, 2e-5) for time_s in burst]
    assert on[:-1] == pytest.approx([0, 1.25, 1.5, 1.75, 2.0], abs=4e-5)
    # The roll call of the alarm: a tone of 50 kHz in every slot of 10 ms but the late one's.
    called = [time_s - 1.5 for time_s in reply if 1.5 < time_s < 1.75]
    assert {int(time_s / 0.01) for time_s in called} == set(range(25)) - {LATE_SLOT}
    assert called[400] - called[0] == pytest.approx(400 / 50_000)
