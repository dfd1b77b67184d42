"""The guards that keep a vehicle's place, each held to what it is for."""

import numpy as np
import pytest
from scripted import CHECKS, PLAN, SCALE, TIMING, check_blocks, checks, coins, scripted

from ghostrail.rtl.lib.orders import Cause
from ghostrail.sim.bench import Bench

MARKS, SEGMENTS = len(PLAN.marks), PLAN.marks.segments.tolist()
REFERENCES = np.flatnonzero(PLAN.marks.specials).tolist()
TRUE_SIZE = 1 << SCALE.size_bits
#: The wheel's two channels at each step forward.
PHASES = [(0, 0), (1, 0), (1, 1), (0, 1)]


@scripted("decoder", clocks=1500, episodes=2)
def only_new_ground_gives_pulses_however_the_wheel_rocks(rng):
    step = furthest = 0
    steady = {"quadrature": 1, "slow": 1, "load": 0}
    for heading in [0, *[rng.choice([1, 1, -1, 0]) for _ in range(70)], *[1] * 20]:
        for _ in range(rng.randrange(1, 25)):
            behind, step = furthest - step, step + heading
            due = {"pulse": step > furthest and step % 4 == 1, "behind": behind}
            due |= {"forward": heading == 1, "backward": heading == -1}
            yield dict(zip(("wheel", "wheel_b"), PHASES[step % 4], strict=True)) | steady, due
            furthest = max(furthest, step)


@scripted("decoder", clocks=200)
def at_speed_or_with_one_channel_every_rise_of_the_wheel_is_a_pulse(rng):
    before = 0
    while True:
        inputs = coins(rng, wheel=0.5, wheel_b=0.5, slow=0.5, load=0.1)
        inputs["quadrature"] = not inputs["slow"] and rng.random() < 0.5
        yield inputs, {"pulse": inputs["wheel"] and not before, "backward": 0, "behind": 0}
        before = inputs["wheel"]


@scripted("filter", clocks=4000, episodes=1)
def a_bouncing_mark_gives_one_edge_which_is_quick_within_half_a_tick(rng):
    settle, quick = round(0.005 * TIMING.clock_hz), round(0.25 * TIMING.clock_hz)
    for _ in range(quick):
        yield {"level": 0}, {"edge": 0}
    while True:
        gap = rng.choice([settle, settle + 1, quick - 1, quick, rng.randrange(settle, 2 * quick)])
        yield {"level": 1}, {}
        for _ in range(gap):
            yield {"level": 0}, {"edge": 0}
        yield {"level": 1}, {"edge": 1, "quick": gap < quick}
        for low in (rng.choice([0, 1, settle - 1]) for _ in range(4)):
            for level in [*[0] * low, 1]:
                yield {"level": level}, {"edge": 0}


class Odometer(Bench):
    """Keeps counter 5 for the interval, and turns the wheel past marks."""

    async def put_at(self, mark, *, anywhere=False):
        self.front = mark % MARKS
        idle = {"edge": 0, "quick": 0, "pulse": 0, "placed_anywhere": 0, "size": TRUE_SIZE}
        idle |= {"beat": 0, "unseen": 0, "lead": 1, "stalled": 0}
        inputs = idle | {"front": self.front, "load": 1, "placed_anywhere": anywhere}
        if hasattr(self, "started"):
            self.set(**inputs)
            await self.strobe("rst", gap=0)
        else:
            self.started = await self.start(**inputs)
        await self.clocks(2)
        self.set(load=0, placed_anywhere=0)
        return self

    async def clock(self, **inputs):
        self.set(**inputs)
        await self.settle()
        seen = {name: self[name] for name in ("counted", "early", "fits", "fix")}
        front = self["fixed"] if self["fix"] else (self.front + self["advance"]) % MARKS
        await self.clocks()
        self.front = front
        self.set(front=front, **dict.fromkeys(inputs, 0))
        return seen

    async def turn(self, pulses):
        for _ in range(pulses):
            await self.clock(pulse=1)
        for _ in range(3):
            await self.clock()

    async def mark_after(self, pulses, quick=False):
        await self.turn(pulses)
        seen = await self.clock(edge=1, quick=quick)
        await self.turn(0)
        return seen

    async def sure_at(self, mark):
        """It has just passed ``mark``."""
        await self.put_at(mark - 1)
        await self.mark_after(SEGMENTS[mark - 1] - 7)
        return self

    async def past_reference(self, quick=True):
        return [await self.mark_after(8, quick) for _ in range(3)]

    @property
    def interval(self):
        return self["back"], self.front, self["in_doubt"]


@checks("interval")
async def a_mark_fits_from_an_eighth_short_to_five_sixteenths_long(dut):
    """Eight pulses more on either side are for two marks that lie 5 cm out, and for rounding."""
    bench = Odometer(dut)
    for mark in (1, 9, MARKS - 1):
        segment, after = SEGMENTS[mark], (mark + 1) % MARKS
        least, most = segment - segment // 8 - 8, segment + segment // 4 + segment // 16 + 8
        if after == 0:  # Less is allowed just before a stop.
            most = segment + segment // 4 + 8
        for pulses, fits in ((least - 1, 0), (least, 1), (most, 1), (most + 1, 0)):
            await (await bench.sure_at(mark)).turn(pulses)
            if fits:
                assert (bench["segment"], bench.signed("shortfall")) == (segment, segment - pulses)
            assert (await bench.mark_after(0))["fits"] == fits
            assert (bench.interval == (after, after, 0), bench["suspects"]) == (fits, not fits)


@checks("interval")
async def one_false_mark_is_ignored_and_a_second_brings_doubt(dut):
    bench = await Odometer(dut).sure_at(10)
    assert not (await bench.mark_after(30))["counted"]
    assert (bench.interval, bench["since"], bench["suspects"]) == ((10, 10, 0), 30, 1)
    assert (await bench.mark_after(SEGMENTS[10] - 30))["fits"]
    assert bench.interval == (11, 11, 0)
    await bench.mark_after(30)
    assert bench.interval == (11, 14, 1)


@checks("interval")
async def after_a_false_mark_that_fits_the_run_is_measured_from_the_true_one(dut):
    bench = await Odometer(dut).sure_at(10)
    assert (await bench.mark_after(SEGMENTS[10] - 12))["fits"]
    assert not (await bench.mark_after(12))["counted"]
    assert (bench.interval, bench["since"]) == ((11, 11, 0), 0)


@checks("interval")
async def two_short_segments_do_not_pass_for_one_with_a_false_mark(dut):
    last = PLAN.marks.stops[1] - 1
    bench = await Odometer(dut).sure_at(last - 1)
    await bench.mark_after(20)
    await bench.mark_after(SEGMENTS[last - 1] + SEGMENTS[last] - 20 - 8)
    assert bench["in_doubt"]


@checks("interval")
async def a_mark_that_is_ignored_in_the_last_metres_is_counted_by_the_front(dut):
    bench, stop = Odometer(dut), PLAN.marks.stops[1]
    await bench.sure_at(stop - 1)
    assert not (await bench.mark_after(8))["counted"]
    assert bench.interval == (stop - 1, stop, 0)
    bench.set(lead=0)
    await bench.mark_after(SEGMENTS[stop - 1] - 8)
    assert bench.interval == (stop, stop, 0), "it has rolled over the true stop mark after all"


@checks("interval")
async def a_mark_beyond_the_resting_place_is_no_false_one(dut):
    bench, stop = Odometer(dut), PLAN.marks.stops[1]
    for pulses, counted in ((8, 0), (20, 1)):
        (await bench.sure_at(stop)).set(lead=0)
        assert (await bench.mark_after(pulses))["counted"] == counted


@checks("interval")
async def nothing_is_excused_after_a_stall(dut):
    bench = await Odometer(dut).sure_at(10)
    await bench.strobe("stalled")
    await bench.turn(SEGMENTS[10] * 3 // 2)
    assert bench["in_doubt"]


@checks("interval")
async def nothing_is_excused_among_marks_that_are_scattered(dut):
    bench = await Odometer(dut).sure_at(10)
    for mark, error in ((10, -20), (11, 20)):
        assert (await bench.mark_after(SEGMENTS[mark] + error))["fits"]
    await bench.mark_after(20)
    assert bench["in_doubt"]


@checks("interval")
async def one_missing_mark_is_counted_by_the_front_alone_and_a_second_brings_doubt(dut):
    bench = await Odometer(dut).sure_at(10)
    await bench.turn(SEGMENTS[10] + SEGMENTS[11] - 20)
    assert (bench.interval, bench["since"]) == ((10, 11, 0), SEGMENTS[11] - 20)
    await bench.mark_after(20)
    assert (bench.interval, bench["suspects"]) == ((11, 12, 0), 1)
    await bench.turn(SEGMENTS[12] * 3 // 2)
    assert bench.interval == (11, 14, 1)


@checks("interval")
async def an_early_mark_is_believed_if_the_orders_can_have_brought_the_vehicle_there(dut):
    """The wheel is locked, and the orders make it 40 pulses in four beats."""
    bench = await Odometer(dut).sure_at(10)
    bench.set(unseen=40)
    await bench.strobe("beat", times=8)
    assert bench["since"] == 80
    for _ in range(SEGMENTS[10] // 5):
        await bench.strobe("beat", gap=50)
    assert bench["since"] == SEGMENTS[10], "it cannot have passed the next mark unseen"
    assert await bench.mark_after(0) == {"counted": 1, "early": 1, "fits": 0, "fix": 0}
    assert (bench.interval, bench["since"]) == ((10, 13, 1), 0)


@checks("interval")
async def the_wheels_size_scales_its_run(dut):
    bench = await Odometer(dut).sure_at(12)
    bench.set(size=TRUE_SIZE * 9 // 8 + 1)
    await bench.turn(120)
    assert bench["since"] == round(120 * (9 / 8 + 1 / TRUE_SIZE))


@checks("interval")
async def no_run_of_marks_that_fit_ends_a_doubt(dut):
    bench = await Odometer(dut).sure_at(10)
    await bench.mark_after(15)
    await bench.mark_after(15)
    for passed in range(1, 9):
        seen = await bench.mark_after(SEGMENTS[10 + passed])
        assert (seen["early"], seen["fits"]) == (0, 1)
        assert bench.interval == (10 + max(0, passed - 4), 13 + passed, 1)


@checks("interval")
async def in_doubt_a_segment_as_short_as_the_one_before_is_no_slide(dut):
    bench = await Odometer(dut).sure_at(1)
    for _ in range(2):
        assert (await bench.mark_after(5))["early"]
    assert not (await bench.mark_after(SEGMENTS[1]))["early"]
    assert (await bench.mark_after(SEGMENTS[2] // 2))["early"]


@checks("interval")
async def the_front_follows_the_wheel_over_missing_marks_until_the_place_is_lost(dut):
    bench = await Odometer(dut).sure_at(2)
    for missed in range(8):
        assert not bench["lost"]
        await bench.turn(SEGMENTS[2 + missed])
        assert bench["back"] == 2
        assert 3 + missed <= bench.front + 1 <= 5 + missed
    await bench.turn(SEGMENTS[10] // 2)
    assert bench["lost"]


@checks("interval")
async def a_reference_puts_right_a_count_that_is_too_low_or_too_high(dut):
    bench = Odometer(dut)
    for reference, error in zip(REFERENCES * 3, range(-2, 6), strict=False):
        # The wheel slides so badly that no mark fits. The first is taken for a false one.
        await bench.sure_at(reference + error - 8)
        for _ in range(1 + 8):
            await bench.mark_after(50)
        seen = await bench.past_reference()
        assert [(each["counted"], each["fix"]) for each in seen] == [(0, 0), (0, 0), (0, 1)]
        assert bench.interval == (reference, reference, 0)
        assert (await bench.mark_after(SEGMENTS[reference] - 24, quick=True))["fits"]


@checks("interval")
async def nothing_else_passes_for_a_reference(dut):
    bench, reference = Odometer(dut), REFERENCES[0]
    for mark, pitches, quick in (
        (reference, (8, 8), True),
        (reference, (14, 14, 13), True),
        (reference, (4, 4, 3), True),
        (reference - 6, (8, 8, 8), True),
        (reference + 6, (8, 8, 8), True),
    ):
        await bench.sure_at(mark - 8)
        for _ in range(1 + 8):
            await bench.mark_after(50)
        for pulses in pitches:
            await bench.mark_after(pulses, quick)
        assert bench["in_doubt"], (mark, pitches)


@checks("interval")
async def in_doubt_a_reference_at_a_crawl_counts_only_if_the_orders_agree_with_the_wheel(dut):
    bench = Odometer(dut)
    for unseen in (0, 60):
        await bench.sure_at(REFERENCES[0] - 8)
        for _ in range(1 + 8):
            await bench.mark_after(50)
        bench.set(unseen=unseen)
        for _ in range(3):
            await bench.strobe("beat", times=4)
            await bench.mark_after(8)
        assert bench["in_doubt"] == bool(unseen)


@checks("interval")
async def a_vehicle_that_is_sure_passes_a_reference_at_any_speed(dut):
    bench, reference = Odometer(dut), REFERENCES[1]
    for quick in (True, False):
        await (await bench.sure_at(reference)).past_reference(quick)
        assert (await bench.mark_after(SEGMENTS[reference] - 24))["fits"]
        assert (bench.interval, bench["suspects"]) == ((reference + 1, reference + 1, 0), 0)


@checks("interval")
async def a_whole_reference_allows_another_excuse_and_one_that_lacks_a_mark_is_shown(dut):
    bench, reference = Odometer(dut), REFERENCES[1]
    await (await bench.sure_at(reference - 2)).mark_after(sum(SEGMENTS[reference - 2 : reference]))
    await bench.past_reference()
    assert (bench.interval, bench["suspects"]) == ((reference, reference, 0), 0)
    await (await bench.sure_at(reference)).mark_after(8)
    await bench.mark_after(16)
    await bench.turn(SEGMENTS[reference] - 24)
    assert (bench["in_doubt"], bench["suspects"]) == (0, 1)
    assert (await bench.mark_after(0))["fits"]
    assert not bench["suspects"]


@checks("interval")
async def a_vehicle_placed_anywhere_believes_the_next_mark_unless_beside_a_reference(dut):
    bench = await Odometer(dut).put_at(12, anywhere=True)
    assert await bench.mark_after(3) == {"counted": 1, "early": 0, "fits": 0, "fix": 0}
    assert bench.interval == (13, 13, 0)
    assert (await bench.mark_after(3))["early"]
    await (await bench.put_at(REFERENCES[0], anywhere=True)).turn(0)
    assert bench["in_doubt"]


async def learn(bench, segment, wheel, powered=False):
    """Runs a segment with a wheel of this size. Returns the size that it then believes."""
    reading = round(segment / wheel * bench["size"] / TRUE_SIZE)
    bench.set(segment=segment, shortfall=segment - reading, unsure=powered)
    await bench.clocks()
    bench.set(fits=1, counted=1)
    await bench.clocks()
    bench.set(fits=0, counted=0)
    return bench["size"] / TRUE_SIZE


async def calibration(dut):
    idle = ("fits", "counted", "segment", "shortfall", "unsure", "forget")
    return await Bench(dut).start(**dict.fromkeys(idle, 0))


@checks("calibration")
async def the_wheels_size_is_learnt_within_a_few_segments_and_by_3_percent_at_most_from_each(dut):
    bench = await calibration(dut)
    for segment, wheel in ((188, 1.08), (130, 0.92), (255, 0.8), (70, 1.2), (127, 0.95)):
        await bench.strobe("forget")
        sizes = [await learn(bench, segment, wheel) for _ in range(14)]
        assert 0.2 < (sizes[0] - 1) / (wheel - 1) < 0.65 or abs(sizes[0] - 1) == 1 / 32
        assert max(abs(np.diff([1, *sizes]))) <= 1 / 32
        assert sizes[-1] == pytest.approx(wheel, abs=0.012)


@checks("calibration")
async def spin_teaches_nothing_and_a_slide_is_followed_even_under_power(dut):
    bench = await calibration(dut)
    assert {await learn(bench, 188, 1 / 1.2, powered=True) for _ in range(5)} == {1}
    assert await learn(bench, 188, 1 / 1.2) == 1, "the power ended within this segment"
    # Marks out of place by 5 cm, to and fro.
    assert {await learn(bench, 188, 188 / (188 + by), powered=True) for by in (5, -5) * 4} == {1}
    sizes = [await learn(bench, 188, 1.06, powered=True) for _ in range(9)]
    assert sizes[-1] == pytest.approx(1.06, abs=0.01)


@checks("calibration")
async def the_size_stays_between_three_quarters_and_twice_the_nominal_one(dut):
    bench = await calibration(dut)
    assert 0.75 <= min([await learn(bench, 100, 0.7) for _ in range(12)]) < 0.78
    sizes = [await learn(bench, 100, 2.2) for _ in range(60)]
    assert sizes == sorted(sizes)
    assert 1.99 < sizes[-1] < 2


@checks("decoder")
async def a_channel_is_dead_if_only_the_other_changes_while_the_brake_is_off(dut):
    bench = await Bench(dut).start(quadrature=1, slow=1, load=0, released=1, wheel=0, wheel_b=0)
    for phase in PHASES * 10 + PHASES[::-1] * 10:
        bench.set(wheel=phase[0], wheel_b=phase[1])
        await bench.clocks()
        assert not bench["dead"]
    for live in ("wheel", "wheel_b"):
        for released in (0, 1):
            bench.set(released=released)
            await bench.strobe("load")
            seen = []
            for level in (1, 0) * 10:
                bench.set(**{live: level})
                await bench.clocks()
                seen.append(bench["dead"])
            assert any(seen) == released, "a braked vehicle may be rocked on the spot"


async def placer(dut, **inputs):
    bench = await Bench(dut).start(ready=0, credible=1, mark_exists=1, **inputs)
    await bench.clocks(3)
    assert not bench["placed"]
    bench.set(ready=1)
    await bench.clocks()
    return bench


async def is_placed_by_hand(bench, **found):
    """The ghost is run forward: it `found` the mark, and then the time."""
    await bench.strobe("place", gap=3)
    for name, follows in (("at_mark", 1), ("at_time", 0)):
        if not found.get(name, True):
            break
        assert (bench["placed"], bench["step"], bench["follow"]) == (0, 1, follows)
        await bench.strobe(name, gap=3)
    return bench["placed"]


@checks("placer")
async def only_a_first_power_up_places_the_vehicle_unasked(dut):
    bench = await placer(dut)
    assert bench["placed"]
    for credible, ticks, placed in ((0, 0, 0), (1, 0, 1), (1, 1, 0)):
        await bench.strobe("tick", ticks)
        bench.set(credible=credible)
        await bench.strobe("rst", gap=3)
        assert bench["placed"] == placed
    assert bench["cause"] == Cause.UNPLACED
    await bench.strobe("stabled")
    assert bench["placed"], "the depot is a place that it knows"


@checks("placer")
async def each_failure_is_latched_with_its_cause_until_the_vehicle_is_placed(dut):
    bench = await placer(dut)
    await bench.strobe("stabled")
    for failure, cause in (
        ("wheel_silent", Cause.WHEEL_SILENT),
        ("marks_disagree", Cause.MARKS_DISAGREE),
        ("doors_opened", Cause.DOORS),
        ("drive_disobeys", Cause.WEAK_BRAKE),
        ("rolled_away", Cause.ROLLED_BACK),
        ("clock_wrong", Cause.OUT_OF_STEP),
    ):
        await bench.strobe(failure, gap=20)
        assert (bench["placed"], bench["step"], bench["cause"]) == (0, 0, cause)
        assert await is_placed_by_hand(bench)


@checks("placer")
async def a_mark_that_does_not_exist_or_a_time_far_too_late_is_refused_for_good(dut):
    bench = await placer(dut)
    await bench.strobe("marks_disagree")
    for wrong, right, found in (
        ({"mark_exists": 0}, {"mark_exists": 1}, "at_mark"),
        ({"late": 1, "at_mark": 1}, {"late": 0, "at_mark": 0}, "at_mark"),
    ):
        bench.set(**wrong)
        assert not await is_placed_by_hand(bench, **{found: False})
        # Whatever comes onto the pins later is no order to place it.
        bench.set(**right)
        await bench.strobe("at_mark", gap=3)
        await bench.strobe("at_time", gap=3)
        assert not bench["placed"]
    assert await is_placed_by_hand(bench)


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
