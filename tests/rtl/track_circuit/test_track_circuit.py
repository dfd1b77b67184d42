"""One block, a neighbour's transmitter and a train's decoder, joined by a model of the rails."""

import itertools
import math

import cocotb
import numpy as np
import pytest
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer, ValueChange
from cocotb.utils import get_sim_time

from ghostrail.line.errors import InputError
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.track_circuit import CORES, SpeedCode, SpeedDecoder, TrackCircuit
from ghostrail.rtl.track_circuit.codes import OCCUPANCY_CARRIERS_HZ
from ghostrail.rtl.track_circuit.sender import ToneSource, Transmitter
from ghostrail.sim.bench import Bench

CLOCK_HZ = 8000
TONES_HZ = (5.0, 6.6, 8.6, 10.8, 13.6, 16.8)  # from the patent, for 0 to 70 mph
STOP, FASTEST = 0, 5
BALLAST_OHM_M = 2000  # wet
#: The shortest, mean and longest block of the patent: length, channel, code.
BLOCKS = [(30, 0, 5), (137, 1, 3), (457, 3, 0)]
EXTREMES = BLOCKS[::2]


def amplitude(length_m, channel, *, shunt_at_m=None, broken=False):
    """What the antenna reads: the rails are a lossy line, closed by a 2 µH bar at each end."""
    omega = math.tau * OCCUPANCY_CARRIERS_HZ[channel]
    bar, rail = 2e-6j * omega, 1.5e-3 + 1.3e-6j * omega
    gamma, z0 = np.sqrt(rail / BALLAST_OHM_M), np.sqrt(rail * BALLAST_OHM_M)

    def line(metres):
        cosh, sinh = np.cosh(gamma * metres), np.sinh(gamma * metres)
        return np.array([[cosh, z0 * sinh], [sinh / z0, cosh]])

    fault = np.eye(2)
    if shunt_at_m:
        fault[1, 0] = 1 / 0.06  # one poor axle
    if broken:
        fault[0, 1] = 4 * BALLAST_OHM_M / length_m  # the way round the break, through the ballast
    at_m = shunt_at_m or length_m / 2
    volts, amps = line(at_m) @ fault @ line(length_m - at_m) @ [bar, 1]
    return round(700 / abs(volts + bar * amps))


class FaultyComparator(wiring.Component):
    """The real comparator, with an output that can be held at a level."""

    def __init__(self, real):
        self.stuck, self.stuck_at = Signal(), Signal()
        self.real = real
        super().__init__(self.real.signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.real = real = self.real
        m.d.comb += [
            real.sent.eq(self.sent),
            real.received.eq(self.received),
            real.carrier.eq(self.carrier),
            self.output.eq(Mux(self.stuck, self.stuck_at, real.output)),
        ]
        return m


SETTINGS = {"channel": 2, "threshold": 11, "limit": 3, "ahead_clear": 1, "ahead_code": 3}
CONTROLS = {
    "own": 11,  # the amplitude that arrives from the block's transmitter
    "other": 11,  # and from a second one
    "other_channel": 2,
    "other_code": 3,
    "on_board": 1,  # the rails reach the train's antenna instead of the block's
    "stuck": 1,
    "stuck_at": 1,
}


class Site(wiring.Component):
    """The rails are summed in hardware, so that Python need not wake for each sample."""

    def __init__(self):
        inputs = {name: In(width) for name, width in (SETTINGS | CONTROLS).items()}
        outputs = {"feed": signed(8), "code": 3, "clear": 1, "cab_code": 3, "heard": 1}
        super().__init__(inputs | {name: Out(shape) for name, shape in outputs.items()})

    def elaborate(self, platform):
        m = Module()
        m.submodules.block = block = TrackCircuit(clock_hz=CLOCK_HZ)
        m.submodules.cab = cab = SpeedDecoder(clock_hz=CLOCK_HZ)
        m.submodules.source = source = ToneSource(block.rate)
        m.submodules.neighbour = neighbour = Transmitter(block.rate)
        block.comparator = FaultyComparator(block.comparator)
        rails = Signal(signed(12))
        m.d.sync += rails.eq((self.own * block.feed + self.other * neighbour.feed) >> 7)
        m.d.comb += [getattr(block, name).eq(getattr(self, name)) for name in SETTINGS]
        m.d.comb += [
            getattr(self, name).eq(getattr(block, name)) for name in ("feed", "code", "clear")
        ]
        m.d.comb += [
            block.comparator.stuck.eq(self.stuck),
            block.comparator.stuck_at.eq(self.stuck_at),
            source.sample.eq(self.other.any()),
            source.code.eq(self.other_code),
            neighbour.sample.eq(self.other.any()),
            neighbour.tone.eq(source.tone),
            neighbour.channel.eq(self.other_channel),
            block.antenna.eq(Mux(self.on_board, 0, rails)),
            cab.antenna.eq(Mux(self.on_board, rails, 0)),
            self.cab_code.eq(cab.code),
            self.heard.eq(cab.heard),
        ]
        return m


@pytest.fixture(scope="module")
def site():
    return to_verilog(Site(), "dut")


async def start(dut, **inputs):
    idle = dict.fromkeys(SETTINGS | CONTROLS, 0) | {"ahead_clear": 1, "ahead_code": FASTEST}
    return await Bench(dut, CLOCK_HZ).start(**idle | inputs)


async def time_to(trigger, limit_s):
    """How long `trigger` takes to fire; infinity if it has not within `limit_s`."""
    began, timeout = get_sim_time("sec"), Timer(round(limit_s * 1000), unit="ms")
    return math.inf if await First(trigger, timeout) is timeout else get_sim_time("sec") - began


async def clear_block(dut, length_m, channel, code, **inputs):
    """Sets a block's threshold to 70% of what it receives when empty, and waits for its relay."""
    own = amplitude(length_m, channel)
    bench = await start(dut, channel=channel, limit=code, own=own, threshold=0.7 * own, **inputs)
    assert 1 <= await time_to(RisingEdge(dut.clear), 2) < 1.1
    return bench


async def drops_for_good(dut, within_s):
    taken_s = await time_to(FallingEdge(dut.clear), 2)
    dut._log.info(f"measured: occupied after {taken_s:.3f} s")
    assert taken_s < within_s
    assert await time_to(RisingEdge(dut.clear), 1.3) == math.inf


@cocotb.test
@cocotb.parametrize(block=EXTREMES, fault=["shunt", "break"])
async def shunt_or_break_drops_the_relay(dut, block, fault):
    length_m, channel, _ = block
    bench = await clear_block(dut, *block)
    if fault == "shunt":
        places_m = np.linspace(5, length_m - 5, 15)
        bench.set(own=max(amplitude(length_m, channel, shunt_at_m=at_m) for at_m in places_m))
    else:
        bench.set(own=amplitude(length_m, channel, broken=True))
    await drops_for_good(dut, within_s=0.25)


def test_a_shunt_and_a_broken_rail_read_as_occupied(bench, site):
    bench(site, shunt_or_break_drops_the_relay)


@cocotb.test
@cocotb.parametrize(block=EXTREMES)
async def neighbour_neither_drops_nor_holds_the_relay(dut, block):
    length_m, channel, code = block
    leak = min(4 * amplitude(length_m, channel), 400)
    # The worst neighbour: the nearest carrier, keyed with the same tone.
    bench = await clear_block(dut, *block, other=leak, other_channel=channel ^ 1, other_code=code)
    assert await time_to(FallingEdge(dut.clear), 0.4) == math.inf
    bench.set(own=amplitude(length_m, channel, shunt_at_m=length_m / 2))
    await drops_for_good(dut, within_s=0.25)


@cocotb.test
@cocotb.parametrize((("block", "wrong_code"), list(zip(BLOCKS, (4, 2, 1), strict=True))))
async def wrong_tone_drops_the_relay(dut, block, wrong_code):
    length_m, channel, _ = block
    bench = await clear_block(dut, *block, other_channel=channel, other_code=wrong_code)
    bench.set(own=0, other=amplitude(length_m, channel))
    await drops_for_good(dut, within_s=0.8)


def test_a_neighbours_signal_and_a_wrong_tone_read_as_occupied(bench, site):
    bench(site, neighbour_neither_drops_nor_holds_the_relay, wrong_tone_drops_the_relay)


@cocotb.test
@cocotb.parametrize((("block", "level"), list(zip(EXTREMES, (1, 0), strict=True))))
async def stuck_comparator_drops_the_relay(dut, block, level):
    bench = await clear_block(dut, *block)
    bench.set(stuck=1, stuck_at=level)
    await drops_for_good(dut, within_s=0.25)


@cocotb.test
async def slowly_flapping_comparator_feeds_no_relay(dut):
    bench = await start(dut, stuck=1)
    picked_up = cocotb.start_soon(time_to(RisingEdge(dut.clear), 2.2))
    await bench.strobe("stuck_at", times=75, gap=CLOCK_HZ // 34)  # twice the fastest tone
    assert await picked_up == math.inf


def test_a_stuck_comparator_reads_as_occupied(bench, site):
    bench(site, stuck_comparator_drops_the_relay, slowly_flapping_comparator_feeds_no_relay)


@cocotb.test
async def relay_rides_through_new_codes_and_recovers(dut):
    bench = await clear_block(dut, 137, 2, FASTEST)
    for code in (STOP, FASTEST, 1, 4, 2):
        bench.set(limit=code)
        assert await time_to(FallingEdge(dut.clear), 0.45) == math.inf
    bench.set(own=0)
    await bench.seconds(1)
    assert not bench["clear"]
    bench.set(own=amplitude(137, 2))
    taken_s = await time_to(RisingEdge(dut.clear), 3)
    dut._log.info(f"measured: clear after {taken_s:.3f} s")
    assert 1 < taken_s < 2.5


def test_an_empty_block_is_clear_whatever_its_code(bench, site):
    bench(site, relay_rides_through_new_codes_and_recovers)


@cocotb.test
async def encoder_follows_the_block_ahead(dut):
    bench = await start(dut)
    for limit, ahead_code, ahead_clear in itertools.product(range(8), range(8), (0, 1)):
        bench.set(limit=limit, ahead_code=ahead_code, ahead_clear=ahead_clear)
        await bench.clocks()
        may_run = ahead_clear and max(limit, ahead_code) <= FASTEST
        assert bench["code"] == (min(limit, ahead_code + 1) if may_run else STOP)


@cocotb.test
@cocotb.parametrize(code=range(6))
async def feed_alternates_two_carriers(dut, code):
    channel = code % 4
    bench = await start(dut, limit=code, channel=channel)
    feed = []
    for _ in range(round(CLOCK_HZ / TONES_HZ[code]) + 200):
        await bench.clocks()
        feed.append(bench.signed("feed"))
    # In a sine, a sample's neighbours add up to 2·cos(ω) times it. The best fit names the carrier.
    feed = np.array(feed)
    misfits = [
        abs(feed[2:] + feed[:-2] - 2 * math.cos(math.tau * hz / CLOCK_HZ) * feed[1:-1])
        for hz in (990, OCCUPANCY_CARRIERS_HZ[channel])
    ]
    speed, occupancy = (np.convolve(misfit, np.ones(15), "same") for misfit in misfits)
    keyed_s = np.flatnonzero(np.diff(speed < occupancy)) / CLOCK_HZ
    assert keyed_s * TONES_HZ[code] == pytest.approx([0.5, 1], abs=0.01)
    gap, mark = np.array_split(feed[:-200], 2)
    for part, hz in ((gap, OCCUPANCY_CARRIERS_HZ[channel]), (mark, 990)):
        spectrum = abs(np.fft.rfft(part, CLOCK_HZ)) * 2 / len(part)
        assert (spectrum.argmax(), spectrum.max()) == pytest.approx((hz, 127), abs=4)


def test_a_block_sends_the_code_that_the_block_ahead_allows(bench, site):
    bench(site, feed_alternates_two_carriers, encoder_follows_the_block_ahead)


@cocotb.test
@cocotb.parametrize(own=[amplitude(457, 3), 2000])
async def decoder_follows_each_code(dut, own):
    bench = await start(dut, on_board=1, own=own, limit=STOP)
    assert await time_to(RisingEdge(dut.heard), 0.7) < math.inf
    assert bench["cab_code"] == STOP
    for code in (5, 1, 4, 2, 3):
        bench.set(limit=code)
        taken_s = await time_to(ValueChange(dut.cab_code), 0.7)
        dut._log.info(f"measured: code {code} after {taken_s:.3f} s")
        assert (bench["cab_code"], bench["heard"]) == (code, 1)
    assert await time_to(ValueChange(dut.cab_code), 0.8) == math.inf
    bench.set(own=0)
    assert await time_to(FallingEdge(dut.heard), 0.72) < math.inf
    await bench.clocks()
    assert bench["cab_code"] == STOP


@cocotb.test
async def decoder_bridges_a_block_boundary(dut):
    bench = await start(dut, on_board=1, own=300, limit=1, other_code=1, other_channel=1)
    await bench.seconds(0.672)  # just before an edge; the next block starts with a gap
    assert bench["cab_code"] == 1
    bench.set(own=0, other=300)
    assert await time_to(ValueChange(dut.cab_code), 0.9) == math.inf


def test_the_train_reads_each_code_and_stops_without_one(bench, site):
    bench(site, decoder_follows_each_code, decoder_bridges_a_block_boundary)


def test_codes_stand_for_the_patents_speeds():
    speeds_kmh = [code.speed_mps * 3.6 for code in SpeedCode]
    assert speeds_kmh == pytest.approx([0, 24.14, 40.23, 56.32, 80.46, 112.65], abs=0.01)


@pytest.mark.parametrize("name", CORES)
def test_a_clock_too_slow_for_the_carriers_is_refused(name):
    with pytest.raises(InputError, match="use 8000 Hz or more"):
        CORES[name](clock_hz=7999)
