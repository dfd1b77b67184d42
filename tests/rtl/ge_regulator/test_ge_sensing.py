"""The tone selectors and the tachometer, against the signals that they measure."""

import math
import random

import cocotb
import pytest
from stopping_train import Rig, Train

from ghostrail.rtl.ge_regulator.tachometers import Tachometer
from ghostrail.rtl.ge_regulator.tones import ToneReceiver
from ghostrail.rtl.ge_regulator.vehicle import VehicleRates
from ghostrail.sim.bench import Bench

# Fast enough for the prescalers of both to divide, as they do at 12 MHz.
CLOCK_HZ = 34_000
TONES_HZ = (130, 160, 190, 230, 270)


async def start(dut):
    return await Bench(dut, CLOCK_HZ).start(audio=0, rate_0=0)


async def play(bench, amplitudes, time_s, rng, noise=0):
    """Plays tones, given as {Hz: amplitude}, and returns every value that `heard` took."""
    phases = {tone_hz: rng.uniform(0, math.tau) for tone_hz in amplitudes}
    heard = []
    for sample in range(round(time_s * 2000)):
        level = rng.gauss(0, noise)
        for tone_hz, amplitude in amplitudes.items():
            level += amplitude * math.sin(math.tau * tone_hz * sample / 2000 + phases[tone_hz])
        bench.set(audio=max(-128, min(127, round(level))))
        await bench.clocks(CLOCK_HZ // 2000)
        heard.append(bench["heard"])
    return heard


@cocotb.test
async def each_tone_is_heard_alone_and_a_change_leaves_no_gap(dut):
    bench, rng = await start(dut), random.Random(1)
    before = 0
    for bit, amplitude in ((0, 127), (1, 40), (2, 127), (3, 40), (4, 127)):
        heard = await play(bench, {TONES_HZ[bit]: amplitude}, 0.33, rng, noise=10)
        assert heard[-1] == 1 << bit
        assert set(heard) <= {before, 1 << bit, before | 1 << bit}
        before = 1 << bit


@cocotb.test
async def tones_are_heard_together(dut):
    bench = await start(dut)
    heard = await play(bench, {130: 40, 190: 40, 270: 40}, 0.21, random.Random(2))
    assert heard[-1] == 0b10101


@cocotb.test
async def weak_tones_hum_harmonics_and_noise_are_not_heard(dut):
    bench, rng = await start(dut), random.Random(3)
    for amplitudes, noise in (({270: 20}, 0), ({50: 127}, 0), ({810: 127}, 0), ({}, 50)):
        assert set(await play(bench, amplitudes, 0.2, rng, noise)) == {0}, amplitudes


@cocotb.test
async def reads_from_a_crawl_to_top_speed_and_falls_to_zero(dut):
    bench = await start(dut)
    train = Train(bench, 0.02)
    for train.speed_mps, time_s in ((33.3, 0.2), (7.77, 0.2), (0.2, 0.35), (0, 0.42)):
        train.turn_wheels()
        await bench.seconds(time_s)
        expected_mmps = train.speed_mps * 1000
        assert bench["tacho_speed_mmps"] == pytest.approx(expected_mmps, rel=0.002, abs=1)


@cocotb.test
async def a_chattering_sensor_reads_full_scale(dut):
    bench = await start(dut)
    Train(bench, 0.02, speed_mps=110).turn_wheels()
    await bench.seconds(0.2)
    assert bench["tacho_speed_mmps"] > 65_000


def test_tones_and_wheel_pulses_are_measured(bench):
    tachometer = Tachometer(clock_hz=CLOCK_HZ, vehicle=VehicleRates())
    bench(Rig(tachometer.wheel, main=ToneReceiver(clock_hz=CLOCK_HZ), tacho=tachometer))
