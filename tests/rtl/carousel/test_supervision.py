"""The guards that watch the speed, the brake and the start, each against simple physics."""

import pytest
from scripted import CHECKS, SCALE, TIMING, check_blocks, checks

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.sim.bench import Bench

STEP_MPS2, SPEED_MPS, TRUE_SIZE = 1.3 / 64, 0.08, 1 << SCALE.size_bits
#: What the steepest descent of the line, 25 per mille, takes from the brake.
DESCENT_MPS2 = 0.245


async def speeds(dut):
    idle = dict.fromkeys(["counts", "effort", "bias", "beat", "confirmed", "in_doubt"], 0)
    return await Bench(dut).start(size=TRUE_SIZE, **idle)


@checks("speeds")
async def the_speed_allows_for_the_wheels_size_and_for_doubt(dut):
    bench = await speeds(dut)
    for counts, size in ((1, 0.75), (37, 1.08), (121, 0.92), (60, 1.9)):
        bench.set(counts=counts, size=round(size * TRUE_SIZE))
        await bench.clocks(2)
        assert (bench["wheel"], bench["speed"], bench["unseen"]) == (*[round(counts * size)] * 2, 0)
    bench.set(counts=88, size=TRUE_SIZE, in_doubt=1)
    await bench.clocks(2)
    assert (bench["wheel"], bench["speed"], bench["unseen"]) == (88, 99, 11)


@checks("speeds")
async def a_wheel_that_slides_unseen_hides_no_speed_that_was_ordered(dut):
    bench = await speeds(dut)
    bench.set(counts=40, effort=64)
    await bench.strobe("beat", times=8)
    await bench.strobe("confirmed", times=2)
    bench.set(counts=10)
    true_mps = 40 * SPEED_MPS
    for demand, strength in ((0, 1), (50, 1.25), (-30, 1), (13, 1.25)):
        bench.set(effort=64 + demand)
        await bench.strobe("beat", times=32)
        true_mps += 2 * demand * STEP_MPS2 * strength
        allowed_mps = 0.3 if demand < 0 else 0.08
        assert bench["speed"] * SPEED_MPS == pytest.approx(true_mps - allowed_mps, abs=0.15)
        assert bench["unseen"] == bench["speed"] - 10
    await bench.strobe("confirmed")
    assert bench["speed"] == 10
    bench.set(bias=14, effort=64 + 21)
    await bench.strobe("beat", times=32)
    assert bench["speed"] == 10, "a weak motor needs as much just to hold a climb"


class Brake(Bench):
    async def power_up(self):
        return await self.start(beat=0, effort=64, bias=0, counts=0, size=TRUE_SIZE, spoilt=0)

    async def stop(self, strength, *, effort=16, bias=0, wheel=1.0, to_mps=0.5):
        """Coasts at 10 m/s and brakes, with 0.2 s of dead time and a tachometer 0.16 s behind."""
        self.set(bias=bias, size=round(wheel * TRUE_SIZE))
        speed_mps, force_mps2, history = 10.0, 0.0, []
        for order in [64] * 20 + [effort] * 600:
            asked_mps2 = (64 - order) * STEP_MPS2 * strength
            force_mps2 = min(asked_mps2, force_mps2 + 2 * BEAT_S)
            speed_mps -= (force_mps2 + bias * STEP_MPS2 * (order < 64)) * BEAT_S
            history.append(speed_mps)
            self.set(effort=order, counts=max(0, round(history[-6:][0] / SPEED_MPS / wheel)))
            await self.strobe("beat", gap=2)
            if speed_mps < to_mps:
                break
        self.set(counts=0, effort=64)
        await self.strobe("beat", times=20)
        return self["share"] / 32, 32 / self["boost"], self["weak"]


@checks("brakes")
async def a_brake_is_taken_for_weak_until_it_is_measured(dut):
    bench = await Brake(dut).power_up()
    await bench.clocks(2)
    assert 0.7 - 1 / 32 < bench["share"] / 32 <= 0.7
    assert (bench["boost"], bench["weak"]) == (32, 0)
    assert (await bench.stop(1, effort=58, to_mps=7))[0] <= 0.7, "so light a touch is no test"
    bench.set(spoilt=1)
    assert (await bench.stop(1))[0] <= 0.7, "nor is a stop with a sliding wheel"


@checks("brakes")
async def one_stop_measures_the_brake_on_any_slope_with_any_wheel(dut):
    bench = await Brake(dut).power_up()
    for strength, options in (
        (1, {}),
        (0.75, {"bias": 14}),
        (0.7, {"bias": -11, "wheel": 0.92}),
        (0.88, {"effort": 0, "wheel": 1.08}),
        (0.5, {"effort": 30}),
    ):
        await bench.strobe("rst")
        measured_share, measured, weak = await bench.stop(strength, **options)
        # A low reading is believed at once, so the tachometer's rounding errs to the weak side.
        assert 0.87 * strength <= measured <= 1.06 * strength, strength
        assert -0.15 <= measured_share - min(1, strength) <= 0.07
        assert weak == (strength <= 0.8)


@checks("brakes")
async def a_weaker_brake_is_believed_at_once_and_a_stronger_one_slowly(dut):
    bench = await Brake(dut).power_up()
    for _ in range(4):
        measured = (await bench.stop(1.3))[1]
    assert measured == pytest.approx(1.3, rel=0.06)
    assert (await bench.stop(0.7, to_mps=5.5))[1] == pytest.approx(0.7, abs=0.06)
    assert 0.8 < (await bench.stop(1.3, to_mps=2))[1] < 1.15


class Start(Bench):
    """A beat comes at every clock that the bench waits for, and a trial's time is in clocks."""

    async def power_up(self):
        idle = dict.fromkeys(["beat", "cut", "pulse", "forward", "backward", "behind"], 0)
        return await self.start(cleared=1, **idle)

    async def beats_until(self, name, level=1, most=3000):
        for beats in range(most):
            if self[name] == level:
                return beats
            await self.strobe("beat")
        return None

    async def trial(self, steps=0):
        """Returns the rest before the next trial, and its length. It moves by ``steps``."""
        rest_s, clocks = await self.beats_until("full_power") * BEAT_S, 0
        while not self["brake"]:
            await self.clocks(4)
            clocks += 4
        await self.strobe("forward" if steps > 0 else "backward", times=abs(steps))
        return rest_s, clocks / self.clock_hz


@checks("stall")
async def power_without_motion_brakes_and_tries_again(dut):
    bench = await Start(dut, TIMING.clock_hz).start(beat=0, released=1, forward=0, pulse=0)
    for _ in range(4):
        assert await bench.beats_until("brake", most=30) is None
        await bench.strobe("forward")
    bench.set(released=0)
    assert await bench.beats_until("brake", most=99) is None
    bench.set(released=1)
    for _ in range(2):
        # Dead time, release and the first pulse take 1.4 s.
        assert 2.2 < await bench.beats_until("brake") * BEAT_S < 2.6
        assert 2.2 < await bench.beats_until("brake", 0) * BEAT_S < 2.6
        assert bench["stuck"]
    await bench.strobe("pulse")
    assert not bench["stuck"]


@checks("hill_start")
async def a_roll_back_is_braked_and_trials_lose_ever_less_ground(dut):
    bench = await Start(dut, TIMING.clock_hz).power_up()
    # A healthy drive with one force sags by 1.2 cm, or two steps, on the line's 30 per mille.
    for event in ("backward",) * 4 + ("forward", "backward"):
        await bench.strobe(event)
        assert not bench["brake"]
    await bench.strobe("backward", gap=2)
    assert (bench["brake"], bench["rolled"]) == (1, 1)
    await bench.strobe("backward", times=20)

    rests_s, lengths_s = zip(
        *[await bench.trial(steps) for steps in (0, 0, -4, 0, -4, 0)], strict=True
    )
    part_s = 0.65 / 16
    assert lengths_s[0] < 0.65 * 2 / 3, "the brake has not yet let go"
    for change, before_s, after_s in zip((2, 2, -1, 1, -1), lengths_s, lengths_s[1:], strict=False):
        assert after_s - before_s == pytest.approx(change * part_s, abs=part_s)
    assert [round(rest_s / rests_s[0]) for rest_s in rests_s] == [1, 1, 1, 2, 1, 4]
    bench.set(behind=80)
    await bench.trial(-1)
    assert round((await bench.trial(1))[0] / rests_s[0]) == 8

    # The second step forward shows that the motor is alive.
    await bench.trial(1)
    await bench.beats_until("full_power")
    await bench.seconds(3)
    assert (bench["brake"], bench["full_power"], bench["rolled"]) == (0, 1, 1)
    await bench.strobe("backward")
    assert bench["brake"]
    await bench.strobe("forward", times=2)
    await bench.beats_until("full_power")
    await bench.strobe("cut")
    assert bench["brake"], "it must not coast on the hill"
    await bench.beats_until("full_power")
    await bench.strobe("pulse")
    assert (bench["brake"], bench["full_power"], bench["rolled"]) == (0, 0, 0)


@checks("reversal")
async def with_one_channel_a_speed_that_dies_on_a_climb_and_returns_is_a_roll_back(dut):
    bench = await Bench(dut).start(counts=0, bias=0, cleared=0, counted=0, early=0)
    for bias, readings, turned in (
        (12, [0, 4, 9, 4, 1, 3, 4], 1),
        (2, [4, 0, 4], 1),
        (1, [4, 0, 4], 0),
        (-12, [4, 0, 4], 0),
        (12, [4, 2, 4], 0),
        (12, [0, 3, 0, 4], 0),
        (12, [4, 0, None, 0, 4], 0),
    ):
        for counts in [None, *readings]:
            bench.set(bias=bias, counts=counts or 0, cleared=counts is not None)
            await bench.clocks()
        assert bench["turned"] == turned, (bias, readings)
    for counts in (4, 1):
        bench.set(counts=counts, cleared=1)
        await bench.clocks()
    bench.set(counted=1)
    await bench.clocks()
    assert bench["turned"], "a mark may come before the speed does"
    bench.set(counted=0)
    for bias, counts, turned in ((12, 17, 1), (12, 18, 0), (0, 9, 0)):
        bench.set(bias=bias, counts=counts, cleared=0, early=1)
        await bench.clocks()
        assert bench["turned"] == turned


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
