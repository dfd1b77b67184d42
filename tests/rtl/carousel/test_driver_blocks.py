"""The shipped driver and its blocks, and the guard against roll-back, each against physics."""

import math
from itertools import pairwise

import pytest
from scripted import CHECKS, PLAN, SCALE, TIMING, check_blocks, checks

from ghostrail.line.carousel.driving import BEAT_S
from ghostrail.sim.bench import Bench

STEP_MPS2, SPEED_MPS, PULSE_M = 1.3 / 64, 0.08, 0.02
FAR_CM = 2 * ((1 << SCALE.distance.width) - 1)


class Brake(Bench):
    async def power_up(self):
        return await self.start(beat=0, effort=64, gradient=0, speed=0, unsure=0)

    async def stop(self, strength, *, effort=16, gradient=0, to_mps=0.5):
        """Coasts at 10 m/s and brakes, with 0.2 s of dead time and a tachometer 0.16 s behind."""
        self.set(gradient=gradient)
        speed_mps, force_mps2, history = 10.0, 0.0, []
        for order in [64] * 20 + [effort] * 600:
            asked_mps2 = (64 - order) * STEP_MPS2 * strength
            force_mps2 = min(asked_mps2, force_mps2 + 2 * BEAT_S)
            speed_mps -= (force_mps2 + gradient * STEP_MPS2 * (order < 64)) * BEAT_S
            history.append(speed_mps)
            self.set(effort=order, speed=max(0, round(history[-6:][0] / SPEED_MPS)))
            await self.strobe("beat", gap=2)
            if speed_mps < to_mps:
                break
        self.set(speed=0, effort=64)
        await self.strobe("beat", times=20)
        return self["share"] / 32, 32 / self["boost"], self["weak"]


@checks("brakes")
async def a_brake_is_taken_for_weak_until_it_is_measured(dut):
    bench = await Brake(dut).power_up()
    await bench.clocks(2)
    assert 0.7 - 1 / 32 < bench["share"] / 32 <= 0.7
    assert (bench["boost"], bench["weak"]) == (32, 0)
    assert (await bench.stop(1, effort=58, to_mps=7))[0] <= 0.7, "so light a touch is no test"
    bench.set(unsure=1)
    assert (await bench.stop(1))[0] <= 0.7, "nor is a stop with a sliding wheel"


@checks("brakes")
async def one_stop_measures_the_brake_on_any_slope(dut):
    bench = await Brake(dut).power_up()
    for strength, options in (
        (1, {}),
        (0.75, {"gradient": 14}),
        (0.7, {"gradient": -11}),
        (0.88, {"effort": 0}),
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


async def aim(bench, beats=64, **inputs):
    """Returns the speed in m/s and the deceleration in m/s² that the comfort curve comes to."""
    bench.set(**inputs)
    await bench.strobe("beat", beats, gap=TIMING.beat_clocks - 1)
    return bench["aim"] * SPEED_MPS, bench["slowing"] * STEP_MPS2


@checks("comfort")
async def the_comfort_curve_ends_at_a_creep_and_never_needs_the_whole_brake(dut):
    bench = await Bench(dut).start(share=32)
    for room_m in (40, 20, 5, 1, 0):
        pulses = round(room_m / PULSE_M)
        speed_mps, slowing_mps2 = await aim(bench, distance=pulses, room=pulses)
        # The rated brake, after a second's delay, from the speed that the tachometer lags behind.
        true_mps = speed_mps - 0.125 * slowing_mps2
        assert true_mps**2 / 2.6 + true_mps - 0.36 == pytest.approx(room_m, rel=0.05, abs=0.15)
        assert 0 < slowing_mps2 < 1.2


@checks("comfort")
async def a_weak_brake_has_its_share_of_the_distance_and_a_step_is_taken_up_smoothly(dut):
    bench = await Bench(dut).start(share=32)
    rated = await aim(bench, distance=650, room=650)
    assert await aim(bench, distance=1000, room=900, share=24) == rated
    stepped_mps = [(await aim(bench, 4, distance=2000, room=2000))[0] for _ in range(12)]
    assert rated[0] < stepped_mps[0] < stepped_mps[1] < stepped_mps[-1] - 0.5
    bench.set(distance=650, room=650, share=32)
    await bench.strobe("beat", gap=2 * SCALE.top_speed)
    assert bench["aim"] * SPEED_MPS == rated[0], "it falls at the next beat"


async def beats_until(bench, name, level=1):
    for beats in range(3000):
        if bench[name] == level:
            return beats
        await bench.strobe("beat", gap=2)
    pytest.fail(f"{name} never became {level}")


async def trial(bench, rollback_cm):
    """Returns the rest before the next trial and its length, in seconds, and then moves."""
    beats = await beats_until(bench, "full_power"), await beats_until(bench, "brake")
    bench.set(rollback_cm=rollback_cm)
    return [each * BEAT_S for each in beats]


@checks("hill_start")
async def a_roll_back_is_braked_and_trials_that_lose_ground_come_ever_more_seldom(dut):
    # A healthy drive with one force sags by 1.2 cm on the line's 30 per mille.
    bench = await Bench(dut).start(cleared=0, rollback_cm=2)
    await bench.clocks()
    bench.set(cleared=1)
    await bench.strobe("beat", 20)
    assert not bench["brake"]
    bench.set(rollback_cm=0)
    await bench.strobe("beat", 99)
    bench.set(rollback_cm=20)
    trials = [await trial(bench, behind_cm) for behind_cm in (20, 20, 21, 22, 23, 21)]
    rests_s, lengths_s = zip(*trials, strict=True)
    assert lengths_s[0] < 0.65 * 2 / 3, "the brake has not yet let go"
    assert lengths_s[0] < lengths_s[1] < lengths_s[2] > lengths_s[3] > lengths_s[5]
    assert [round(rest_s / rests_s[0]) for rest_s in rests_s] == [1, 1, 1, 3, 5, 9]

    await beats_until(bench, "full_power")
    await bench.strobe("beat", 99)
    assert (bench["brake"], bench["full_power"]) == (0, 1), "the motor has gained ground"
    for rollback_cm, brake in ((10, 0), (11, 1)):
        bench.set(rollback_cm=rollback_cm)
        await bench.clocks(2)
        assert bench["brake"] == brake
    bench.set(rollback_cm=0)
    await beats_until(bench, "brake", 0)
    await bench.clocks(2)
    assert (bench["brake"], bench["full_power"]) == (0, 0)


@checks("roll_away")
async def the_emergency_brake_meets_each_step_back_from_16_cm_and_latches_short_of_a_metre(dut):
    bench, acts, stays = await Bench(dut).start(), [], []
    for behind in range(256):
        bench.set(behind=behind, backward=1)
        await bench.clocks()
        acts += [behind * PULSE_M / 4] * bench["brake"]
        stays += [behind * PULSE_M / 4] * bench["too_far"]
    bench.set(backward=0)
    await bench.clocks()
    assert (acts[0], len(acts)) == (pytest.approx(0.16, abs=0.01), 256 - round(acts[0] * 200))
    assert (bench["brake"], bench["rolled"]) == (0, 1)
    # The last try: 2.5 cm unseen, the response, and then the brake, on 30 per mille.
    brake, pull_mps2 = PLAN.driving.emergency, 0.294
    peak_mps = math.sqrt(2 * pull_mps2 * 0.025) + pull_mps2 * brake.response_s
    run_m = peak_mps**2 / 2 * (1 / pull_mps2 + 1 / (brake.rate_mps2 - pull_mps2))
    assert 0.95 < 1.08 * stays[0] + run_m < 1.01, "with a wheel that is 8% large"
    bench.set(behind=0)
    await bench.clocks(2)
    assert (bench["brake"], bench["rolled"]) == (0, 0)


class Cab(Bench):
    async def power_up(self, **inputs):
        clear = {"distance_cm": FAR_CM, "room_cm": FAR_CM, "limit_cm_s": 800}
        return await self.start(**clear | inputs)

    async def force_mps2(self, time_s, **inputs):
        self.set(**inputs)
        if "speed_cm_s" in inputs:
            self.set(safe_speed_cm_s=inputs["speed_cm_s"])
        await self.strobe("beat", round(time_s / BEAT_S), gap=TIMING.beat_clocks - 1)
        return (self["effort"] - 64) * STEP_MPS2


@checks("driver")
async def the_driver_starts_gently_holds_its_speed_and_brakes_well_before_its_target(dut):
    cab = await Cab(dut, TIMING.clock_hz).power_up(unsure=1)
    forces_mps2 = [await cab.force_mps2(0.25) for _ in range(10)]
    assert max(after - before for before, after in pairwise(forces_mps2)) <= 0.25 * 0.7 + STEP_MPS2
    assert (forces_mps2[0], forces_mps2[-1]) == (0, pytest.approx(1.2, abs=0.03))
    assert await cab.force_mps2(2, speed_cm_s=800, gradient=12) == pytest.approx(12 * STEP_MPS2)
    # From 8 m/s the service brake needs 30 m, and one that may be weak needs 43 m.
    assert -1.3 < await cab.force_mps2(2, distance_cm=4700, room_cm=4700, gradient=0) < -0.4
    assert await cab.force_mps2(0.1, held=1) == pytest.approx(-1.3)


@checks("driver")
async def a_start_on_a_climb_has_force_in_hand_for_a_weak_motor(dut):
    cab = await Cab(dut, TIMING.clock_hz).power_up(held=1, gradient=14)
    await cab.force_mps2(0.1)
    assert await cab.force_mps2(0.25, held=0) == pytest.approx(1.5 * 14 * STEP_MPS2)


@checks("driver")
async def after_a_roll_back_it_believes_in_no_descent_until_it_is_under_way(dut):
    cab = await Cab(dut, TIMING.clock_hz).power_up(gradient=-12)
    downhill_mps2 = await cab.force_mps2(3)
    await cab.force_mps2(1, rollback_cm=10)
    assert await cab.force_mps2(5, rollback_cm=8) > 1.3, "it climbs back on full power"
    uphill_mps2 = await cab.force_mps2(2, rollback_cm=0, speed_cm_s=48)
    assert uphill_mps2 == pytest.approx(downhill_mps2 + 12 * STEP_MPS2)
    assert await cab.force_mps2(0.2, speed_cm_s=304) == pytest.approx(downhill_mps2)


@checks("driver")
async def a_fast_arrival_is_braked_ahead_of_a_stop_mark_and_a_slow_one_is_not(dut):
    cab = await Cab(dut, TIMING.clock_hz).power_up()
    for speed_cm_s, station, brakes in ((64, 1, True), (64, 0, False), (24, 1, False)):
        await cab.strobe("rst")
        inputs = {"distance_cm": 10, "room_cm": 10, "station": station}
        assert (await cab.force_mps2(0.1, speed_cm_s=speed_cm_s, **inputs) < -1.29) == brakes
        assert (await cab.force_mps2(0.1, speed_cm_s=8) < -1.29) == brakes, "until it stands"
        assert await cab.force_mps2(0.1, speed_cm_s=0) > -1


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
