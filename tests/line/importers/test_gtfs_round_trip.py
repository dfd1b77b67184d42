"""A feed made from a known line gives that line back, whatever mix of troubles it has."""

import math
import random
from dataclasses import dataclass
from itertools import accumulate, pairwise, product

import pytest
from gtfs_feeds import Trip, calendar, said, tables

from ghostrail.line.errors import InputError
from ghostrail.line.importers.draft import draft

TROUBLES = ("short workings", "split services", "layovers", "reversed shape", "stray stop")
MIXES = [
    {trouble for trouble, has in zip(TROUBLES, mix, strict=True) if has}
    for mix in product([False, True], repeat=len(TROUBLES))
]
RATE_MPS2 = 1.3


@dataclass
class KnownLine:
    """Its track has a station at every other point. A ring ends with its first again."""

    track: list
    calls: list
    is_ring: bool
    headway_s: int
    dwell_s: int
    cruise_kmh: int

    @property
    def along_m(self):
        return list(accumulate((math.dist(*ends) for ends in pairwise(self.track)), initial=0))[::2]

    @property
    def runs_s(self):
        speed_mps = self.cruise_kmh / 3.6
        ramp_s = speed_mps / RATE_MPS2
        ramp_m = RATE_MPS2 * ramp_s**2 / 2
        legs_m = (end - start for start, end in pairwise(self.along_m))
        return [round(ramp_s + (leg_m - 2 * ramp_m) / speed_mps + ramp_s) for leg_m in legs_m]


def random_line(rng):
    is_ring, count = rng.random() < 0.4, rng.randint(6, 12)
    if is_ring:
        turns = list(accumulate((rng.uniform(1, 1.5) for _ in range(2 * count)), initial=0))
        angles, radius_m = [math.tau * turn / turns[-1] for turn in turns], 160 * count
        track = [(radius_m * math.cos(angle), radius_m * math.sin(angle)) for angle in angles]
    else:
        easts_m = accumulate((rng.uniform(350, 700) for _ in range(2 * count - 2)), initial=0)
        track = [(east_m, rng.uniform(-200, 200)) for east_m in easts_m]
    calls = [f"S{at}" for at in range(count)] + ["S0"] * is_ring
    service = rng.randrange(150, 900), rng.randint(15, 40), rng.randint(25, 65)
    return KnownLine(track, calls, is_ring, *service)


def timetable(line, troubles, rng):
    """Returns a weekday's trips, and a Sunday's that outnumber any one of its split services."""
    last, runs_s, trips = len(line.calls) - 1, line.runs_s, []
    for number in range(12):
        first, end = 0, last
        if "short workings" in troubles and number % 6:
            first, end = rng.randint(0, 2), rng.randint(4, last)
        stops = line.calls[first : end + 1]
        stands_s = dict.fromkeys([stops[0], stops[-1]], rng.randint(200, 900))
        stands_s = stands_s if "layovers" in troubles else {}
        # Wherever a trip starts, it keeps the path of a full one.
        leaves_s = 30_000 + number * line.headway_s + sum(runs_s[:first]) + first * line.dwell_s
        start_s = leaves_s - stands_s.get(stops[0], line.dwell_s)
        service = ("week", "daily", "school")[number % 3 * ("split services" in troubles)]
        trips.append(Trip(stops, start_s, service, runs_s[first:end], line.dwell_s, stands_s))
    for number in range(7):
        start_s = 40_000 + number * (2 * line.headway_s + 7)
        trips.append(Trip(line.calls, start_s, "sunday", runs_s, line.dwell_s))
        trips.append(Trip(line.calls[::-1], start_s, "week", runs_s[::-1], line.dwell_s))
    return rng.sample(trips, len(trips))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(at, marks=[pytest.mark.slow] * (at >= len(MIXES)))
        for at in range(3 * len(MIXES))
    ],
)
def test_feed_of_a_known_line_gives_that_line_back(read, seed):
    rng, troubles = random.Random(seed), MIXES[seed % len(MIXES)]
    line = random_line(rng)
    places = dict(zip(line.calls, line.track[::2], strict=True))
    shape = line.track[::-1] if "reversed shape" in troubles else line.track
    strays = (rng.choice(line.calls),) if "stray stop" in troubles else ()
    for stray in strays:
        off_m, angle = 10 ** rng.uniform(4.3, 6), rng.uniform(0, math.tau)
        places[stray] = off_m * math.cos(angle), off_m * math.sin(angle)
    feed = tables(*timetable(line, troubles, rng), places=places, shape=shape)
    feed |= calendar(week="1111100", daily="1111110", school="0111100", sunday="0000001")

    survey = read(feed)
    found = draft(survey).plan.line
    assert [station.name for station in found.stations][: len(places)] == list(places)
    assert len(found.stations) == (len(line.calls) - 1) * (1 if line.is_ring else 2)
    assert found.length_m == pytest.approx(line.along_m[-1] * (1 if line.is_ring else 2), rel=1e-3)
    # Times place a stop only roughly, since a short leg is run more slowly than a long one.
    positions_m = [station.position_m for station in found.stations[: len(places)]]
    assert positions_m == pytest.approx(line.along_m[: len(places)], abs=80 if strays else 5)
    assert found.service.headway_s == line.headway_s
    assert found.service.cruise_kmh == pytest.approx(line.cruise_kmh, abs=1)
    assert {station.dwell_s for station in found.stations[1 : len(places) - 1]} == {line.dwell_s}
    assert max(station.dwell_s for station in found.stations) <= max(line.dwell_s, 20)
    assert (survey.moved, survey.left_out) == (strays, ())
    assert all(f"{stray} (line " in said(survey) for stray in strays)


@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_stray_stop_of_a_line_with_no_shape_is_placed_or_refused_by_name(read, seed):
    rng = random.Random(seed)
    line = random_line(rng)
    stray = rng.choice(line.calls)
    places = dict(zip(line.calls, line.track[::2], strict=True)) | {stray: (50_000, -70_000)}
    feed = tables(*timetable(line, MIXES[seed], rng), places=places)
    if not line.is_ring and stray in (line.calls[0], line.calls[-1]):
        with pytest.raises(InputError, match=f"stop_lat, stop_lon: {stray} lies"):
            read(feed)
        return
    survey = read(feed)
    assert survey.moved == (stray,)
    # Straight lines cut the corners.
    assert 0.85 < survey.length_m / line.along_m[-1] / (1 if line.is_ring else 2) < 1.001
