"""The centred stop and its wayside, with a train and a track written from the physics."""

import math
from typing import NamedTuple

import cocotb
import pytest
from stopping_train import Rig, Train, inputs_of, refusal

from ghostrail.rtl.centred_stop import CORES
from ghostrail.rtl.centred_stop.layout import Layout
from ghostrail.rtl.centred_stop.stop import CentredStop
from ghostrail.rtl.centred_stop.wayside import PlatformWayside
from ghostrail.rtl.ge_regulator.vehicle import VehicleRates
from ghostrail.sim.bench import Bench

CLOCK_HZ = 1000
WORN = 1 / 0.97
RATE_MPS2 = 0.69
HEARD_M = 4  # how far before a marker its tone is picked up


class Track(NamedTuple):
    """Figure 1: how far the markers lie from the centre, and what runs over them."""

    car_m: float = 21
    approach_m: float = 33 * 21
    entry_m: float = 5 * 21
    pulse_m: float = 0.152


PATENT = Track()
TRAM = Track(car_m=6, approach_m=57, entry_m=9, pulse_m=0.02)


class Approach:
    """A train whose nose is at `position_m` past the centre, in its own direction of travel."""

    def __init__(self, dut, cars, *, track=PATENT, from_right=0, dead=(), lost_car=None):
        self.dut, self.cars, self.track, self.from_right = dut, cars, track, from_right
        self.dead, self.lost_car = dead, lost_car
        shares = (0, 0.12, 0.68, 0.8)
        self.axles_m = [(car + share) * track.car_m for car in range(cars) for share in shares]

    async def start(self, position_m, speed_mps, *, turning=WORN, short_by=0, permille=0):
        tones = ("approach_tone", "entry_tone", "centre_tone", "carrier")
        idle = inputs_of(self.dut, *tones, "depart", "way_occupied", "way_axle")
        self.bench = await Bench(self.dut, CLOCK_HZ).start(
            cars=self.cars, short_by=short_by, way_from_right=self.from_right, **idle
        )
        state = {"position_m": position_m, "speed_mps": speed_mps, "permille": permille}
        self.train = Train(self.bench, self.track.pulse_m, turning=[turning], **state)
        self.train.turn_wheels()
        await self.bench.seconds(0.25)
        return self

    def _hears(self, marker, distance_m):
        """The near marker is the right one for a train from the right; the far one is the other."""
        sent = 0 if marker in self.dead else self.bench[f"way_{marker}_tones"]
        places = ((self.from_right, -distance_m), (1 - self.from_right, distance_m))
        nose_m = self.train.position_m
        return any(sent >> side & 1 and 0 < at_m - nose_m <= HEARD_M for side, at_m in places)

    async def step(self, ceiling=128):
        bench, track, nose_m = self.bench, self.track, self.train.position_m
        marks_m = [-track.approach_m, -track.entry_m]
        bench.set(
            approach_tone=self._hears("approach", track.approach_m),
            entry_tone=self._hears("entry", track.entry_m),
        )
        if nose_m > -track.entry_m and "centre" not in self.dead:
            lost = nose_m // track.car_m == self.lost_car
            bench.set(
                way_occupied=1,
                way_axle=any(0 <= nose_m - axle_m < 0.1 for axle_m in self.axles_m),
                centre_tone=bench["way_centre_tone"],
                carrier=bench["way_carrier"] or lost,
            )
            # Look again once the wayside has answered an axle.
            answer_m = self.train.speed_mps * 4 / CLOCK_HZ
            near_m = [axle_m for axle_m in self.axles_m if abs(axle_m - nose_m) < 1]
            marks_m += [axle_m + after_m for axle_m in near_m for after_m in (0, 0.1)]
            if any(0 <= nose_m - axle_m < answer_m for axle_m in near_m):
                marks_m.append(nose_m + 1e-6)
        await self.train.step(min(ceiling, bench["line"]), marks_m)

    async def error_m(self, ceiling=128):
        """Runs to the stop, and returns how far the train's middle is past the platform's."""
        while self.train.speed_mps or not self.bench["arrived"]:
            assert self.train.time_s < 90, f"never arrived, at {self.train.position_m:.2f} m"
            await self.step(ceiling if self.bench["governing"] else 66)
        error_m = self.train.position_m - self.cars * self.track.car_m / 2
        cocotb.log.info("%d cars: centring error %+.2f m", self.cars, error_m)
        return error_m


async def from_the_platform_end(dut, cars, *, turning=WORN, permille=0, **options):
    """Starts just before marker PEM, as if SZM had been missed, which spares the long approach."""
    speed_mps = math.sqrt(2 * RATE_MPS2 * (105 + 10.5 * cars))
    approach = Approach(dut, cars, **options)
    return await approach.start(-107, speed_mps, turning=turning, permille=permille)


@cocotb.test
@cocotb.parametrize(cars=range(2, 11))
async def every_length_is_centred_on_worn_wheels(dut, cars):
    approach = await Approach(dut, cars, from_right=cars % 2).start(-696, 31)
    assert abs(await approach.error_m()) < 0.30


@cocotb.test
@cocotb.parametrize(cars=[2, 5, 10])
async def the_profile_begins_34_cars_before_the_stop(dut, cars):
    approach = await Approach(dut, cars).start(-696, 20, turning=1)
    bench, train = approach.bench, approach.train
    while not bench["governing"]:
        assert bench["line"] == 128
        assert train.position_m < -500
        await approach.step(72)
    assert cars * 10.5 - train.position_m == pytest.approx(34 * 21, abs=1)
    for _ in range(40):
        await approach.step(72)
    to_go_m = cars * 10.5 - train.position_m
    assert bench["distance_mm"] / 1000 == pytest.approx(to_go_m, abs=0.3)
    lag_mps = RATE_MPS2 * VehicleRates().settle_s
    expected_mps = math.sqrt(2 * RATE_MPS2 * to_go_m) - lag_mps
    assert bench["reference_mmps"] / 1000 == pytest.approx(expected_mps, rel=0.003)


@cocotb.test
async def without_corrections_wear_costs_3_percent_of_the_approach(dut):
    approach = await Approach(dut, 6, dead=("entry", "centre")).start(-696, 31)
    assert await approach.error_m() == pytest.approx(-0.03 * (693 + 63), abs=0.4)


@cocotb.test
@cocotb.parametrize(permille=[-40, 40])
async def centres_on_a_gradient(dut, permille):
    approach = await from_the_platform_end(dut, 4, permille=permille)
    assert abs(await approach.error_m()) < 0.30


@cocotb.test
async def a_lost_carrier_break_does_no_harm(dut):
    approach = await from_the_platform_end(dut, 7, lost_car=1)
    assert abs(await approach.error_m()) < 0.30


@cocotb.test
@cocotb.parametrize(from_right=[0, 1])
async def a_leaving_train_ignores_the_far_markers(dut, from_right):
    approach = await Approach(dut, 2, from_right=from_right).start(-3, 5)
    await approach.error_m()
    assert approach.bench["line"] == 0
    await approach.bench.strobe("depart", gap=4)
    for marker_m in (105, 693):
        approach.train.position_m, approach.train.speed_mps = marker_m - 6, 20
        for _ in range(15):
            await approach.step()
            assert (approach.bench["governing"], approach.bench["line"]) == (0, 128)


@cocotb.test
async def the_carrier_breaks_at_every_fourth_axle(dut):
    bench = (await Approach(dut, 2).start(0, 0)).bench
    for axles in (6, 9):  # the first train's miscount must not reach the second
        assert (bench["way_carrier"], bench["way_centre_tone"]) == (0, 0)
        bench.set(way_occupied=1)
        await bench.clocks(5)
        assert (bench["way_carrier"], bench["way_centre_tone"]) == (1, 1)
        for axle in range(axles):
            await bench.strobe("way_axle", gap=5)
            assert (bench["way_carrier"], bench["way_centre_tone"]) == (axle % 4 != 0, 0)
            await bench.seconds(0.03)
        bench.set(way_occupied=0)
        await bench.clocks(5)


@cocotb.test
@cocotb.parametrize((("cars", "last_m"), [(6, 21), (7, 10.5)]))
async def the_markers_alone_leave_the_wear_of_the_last_stretch(dut, cars, last_m):
    approach = await from_the_platform_end(dut, cars)
    assert await approach.error_m() == pytest.approx(-0.03 * last_m, abs=0.2)


@cocotb.test
@cocotb.parametrize((("cars", "permille"), [(1, -40), (2, 40), (3, 0)]))
async def short_cars_are_centred_after_a_near_marker(dut, cars, permille):
    approach = Approach(dut, cars, track=TRAM._replace(approach_m=57 - 10 * 3))
    await approach.start(-28, 1, short_by=10, permille=permille)
    assert abs(await approach.error_m()) < 0.30


@cocotb.test
@cocotb.parametrize(short_m=[0.6, 1.5], permille=[-40, 40])
async def a_train_halted_just_short_draws_up(dut, short_m, permille):
    approach = await Approach(dut, 1, track=TRAM).start(-0.5, 0.8, permille=permille)
    while approach.train.position_m < 3 - short_m:
        approach.train.speed_mps = 0.8
        await approach.step()
    approach.train.speed_mps = 0
    for _ in range(30):
        approach.train.effort_mps2 = -1.3
        await approach.step(0)
    assert abs(await approach.error_m()) < 0.30


def rig(**options):
    stop = CentredStop(clock_hz=CLOCK_HZ, **options)
    return Rig(stop.wheel, main=stop, way=PlatformWayside(clock_hz=CLOCK_HZ))


def test_trains_of_2_to_10_cars_are_centred_from_either_side(bench):
    bench(
        rig(),
        every_length_is_centred_on_worn_wheels,
        the_profile_begins_34_cars_before_the_stop,
        without_corrections_wear_costs_3_percent_of_the_approach,
        centres_on_a_gradient,
        a_lost_carrier_break_does_no_harm,
        a_leaving_train_ignores_the_far_markers,
        the_carrier_breaks_at_every_fourth_axle,
    )


def test_the_patents_corrections_alone_miss_by_the_wear_of_a_car(bench):
    bench(rig(gauge_wheel=False), the_markers_alone_leave_the_wear_of_the_last_stretch)


def test_other_cars_and_wheels_are_centred(bench):
    design = rig(
        vehicle=VehicleRates(max_speed_kmh=28),
        layout=Layout(car_m=6, min_cars=1, max_cars=3, approach_cars=10),
    )
    bench(design, short_cars_are_centred_after_a_near_marker, a_train_halted_just_short_draws_up)


def test_the_layout_places_the_patents_markers():
    assert (Layout().approach_m, Layout().entry_m) == (PATENT.approach_m, PATENT.entry_m)
    assert "approach_cars is 5: use 7 to" in refusal(Layout, approach_cars=5)


@pytest.mark.parametrize("core", CORES)
def test_a_clock_under_1_khz_is_refused(core):
    assert "at least 1000 Hz" in refusal(CORES[core], clock_hz=999)
