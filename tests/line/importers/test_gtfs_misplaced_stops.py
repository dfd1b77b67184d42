"""A wrong stop or a wrong shape spoils no more of a GTFS route than itself, and is named."""

import pytest
from gtfs_feeds import CORNERS, DETOUR, ROW, Trip, assert_at, names, said, tables

from ghostrail.line.errors import InputError

#: From A to E, with a bend between each two stations that makes their 1000 m into 1250 m.
ZIGZAG = [(500 * at, 375 * (at % 2)) for at in range(9)]
ZIGZAG_M = range(0, 10_001, 1250)
FAR = (1000, 40_000)


def test_shape_that_runs_backwards_is_turned_round(read):
    survey = read(tables("ABCDE", places=ROW, shape=ZIGZAG[::-1]))
    assert_at(survey, ZIGZAG_M)
    assert "runs backwards" in said(survey)
    assert not survey.moved


@pytest.mark.parametrize(
    ("trip", "expected_m"),
    [("ABCDA", [0, 1400, 2000, 3000, 3600]), ("ABCA", [0, 1400, 2000, 3600])],
)
def test_ring_on_a_backward_shape_is_not_matched_over_several_laps(read, trip, expected_m):
    assert_at(read(tables(trip, shape=DETOUR[::-1])), expected_m)


@pytest.mark.parametrize("stop", "ABCDE")
def test_stop_far_off_the_shape_is_placed_on_it_and_named(read, stop):
    survey = read(tables("ABCDE", places=ROW | {stop: FAR}, shape=ZIGZAG))
    assert_at(survey, ZIGZAG_M)
    assert survey.moved == (stop,)
    assert f"{stop} (line {'ABCDE'.index(stop) + 2} of stops.txt) lies 39.6 km off" in said(survey)


def test_stop_is_placed_by_its_times_unless_it_is_abreast_of_the_shape(read):
    trip, shape = Trip("ABCDE", 0, run_s=[60, 180, 90, 90]), [(0, 0), (4000, 0)]
    for place, at_m in [((1200, 300), 1200), ((1200, 900), 500), ((3500, 0), 500)]:
        survey = read(tables(trip, places=ROW | {"B": place}, shape=shape))
        assert survey.stops[1].position_m == pytest.approx(at_m, abs=0.5)
        assert survey.moved == ("B",)


@pytest.mark.parametrize(
    ("shape", "expected_m"),
    [
        ([*ZIGZAG[:-1], (3800, 150)], ZIGZAG_M),
        ([(200, 150), *ZIGZAG[1:]], ZIGZAG_M),
        (ZIGZAG[:5], [0, 1250, 2500, 3500, 4500, 5500, 6500, 7750, 9000]),
        ([*ZIGZAG[:7], (3100, 0)], [0, 1250, 2500, 3750, 4750, 5750, 7000, 8250, 9500]),
    ],
    ids=["end", "start", "two stations", "far short"],
)
def test_shape_that_stops_short_is_kept_where_it_fits(read, shape, expected_m):
    survey = read(tables("ABCDE", places=ROW, shape=shape))
    assert_at(survey, expected_m)
    assert "is placed by a straight line from there" in said(survey)


def test_terminus_that_its_times_put_at_the_end_of_the_shape_is_placed_there(read):
    assert_at(read(tables("ABCDE", places=ROW | {"E": (6000, 0)}, shape=ZIGZAG)), ZIGZAG_M)


@pytest.mark.parametrize("stops", ["B", "D", "BC", "BD"])
@pytest.mark.parametrize("timed", [True, False])
def test_stray_stops_are_found_without_a_shape(read, stops, timed):
    feed = tables("ABCDEFG", places=ROW | dict.fromkeys(stops, FAR))
    for row in feed["stop_times.txt"][1:] * (not timed):
        row[1:3] = "", ""
    survey = read(feed)
    assert_at(survey, range(0, 12_001, 1000))
    assert survey.moved == tuple(stops)


@pytest.mark.parametrize(
    ("stops", "run_s"), [("ABXCD", [90, 2000, 2000, 90]), ("ABCX", [90, 90, 1500]), ("AXB", 2000)]
)
def test_distant_stop_that_the_trip_has_time_for_stays(read, stops, run_s):
    survey = read(tables(Trip(stops, 0, run_s=run_s), places=ROW | {"X": FAR}))
    assert survey.length_m > 80_000
    assert not survey.moved


@pytest.mark.parametrize(("stop", "line"), [("A", 2), ("E", 6)])
@pytest.mark.parametrize("shape", [None, ZIGZAG[2:7]])
def test_stray_terminus_that_nothing_places_is_refused_by_name(read, stop, line, shape):
    places = ROW | {stop: FAR}
    with pytest.raises(InputError, match=rf"stops.txt: line {line}: stop_lat.*: {stop} lies 40"):
        read(tables("ABCDE", places=places, shape=shape))


@pytest.mark.parametrize("stop", "ACE")
def test_stated_distances_place_a_stray_stop(read, stop):
    survey = read(tables("ABCDE", places=ROW | {stop: FAR}, stated=[0, 1.25, 2.5, 3.75, 5]))
    assert_at(survey, ZIGZAG_M)
    assert survey.moved == (stop,)


@pytest.mark.parametrize(
    "shape", [None, [(0, 0), (1000, 0), (1000, 600), (-1000, 600), (-1000, 0), (0, 0)]]
)
def test_stray_first_stop_of_a_ring_is_placed_between_its_neighbours(read, shape):
    places = CORNERS | {"A": FAR, "D": (-1000, 600), "E": (-1000, 0)}
    survey = read(tables("ABCDEA", places=places, shape=shape))
    assert_at(survey, [0, 1000, 1600, 3600, 4200, 5200])
    assert survey.moved == ("A",)


@pytest.mark.parametrize("shape", [DETOUR, DETOUR[::-1]])
def test_trip_that_stops_short_on_a_closed_shape_makes_a_ring(read, shape):
    survey = read(tables("ABCD", shape=shape))
    assert_at(survey, [0, 1400, 2000, 3000, 3600])
    assert "a ring that goes on 600 m to A" in said(survey)


def test_trip_that_ends_beside_its_start_makes_a_ring(read):
    assert_at(
        read(tables("ABCDX", places=CORNERS | {"X": (0, 80)})), [0, 1000, 1600, 2600, 3120, 3200]
    )


def test_shape_of_the_way_there_and_back_makes_no_ring(read):
    survey = read(tables("ABCDE", places=ROW, shape=[*ZIGZAG, *ZIGZAG[-2::-1]]))
    assert names(survey)[-1] == "B (return)"
    assert_at(survey, ZIGZAG_M)
