"""A GTFS timetable gives the right headway, dwells and cruising speed."""

from itertools import accumulate

import pytest
from gtfs_feeds import ROW, Trip, add_column, calendar, clock, said, tables

from ghostrail.line.errors import InputError
from ghostrail.line.importers.draft import draft

HOUR_S = 3600


def every(gap_s, stops, count=6, first_s=6 * HOUR_S, **trip):
    return [Trip(stops, first_s + at * gap_s, **trip) for at in range(count)]


def frequencies(*windows):
    """Each window is a trip's id, its start and end in hours, and its headway."""
    rows = [[trip, *(clock(round(h * HOUR_S)) for h in hours), s] for trip, *hours, s in windows]
    return {"frequencies.txt": [["trip_id", "start_time", "end_time", "headway_secs"], *rows]}


def exceptions(*rows):
    return {"calendar_dates.txt": [["service_id", "date", "exception_type"], *rows]}


def dwells(survey):
    return [stop.dwell_s for stop in survey.stops]


@pytest.mark.parametrize(
    ("trips", "headway_s"),
    [
        ([*every(2700, "ABCDE", 2), *every(900, "ABC", 2, 6 * HOUR_S + 900)], 900),
        ([Trip("ABCDE", 5 * HOUR_S), *every(HOUR_S, "ABC")], HOUR_S),
        ([*every(800, "ABCDE"), *every(800, "CDE", first_s=6 * HOUR_S + 240 + 400)], 400),
        ([*every(800, "ABCDE"), *every(800, "BCX", first_s=6 * HOUR_S + 120 + 400)], 400),
        ([*every(800, "ABCDE"), *every(100, "DCB", 20)], 800),
        ([*every(800, "ABCDE"), *every(800, "ABC")], 800),
        (every(800, "ABXBCDE"), 800),
        ([Trip("ABCDE", 0), Trip("EDCBA", 900)], None),
    ],
    ids=["rare", "one full trip", "core", "branch", "way back", "portions", "spur", "single"],
)
def test_headway_is_that_of_all_trips_one_way_at_their_busiest_station(read, trips, headway_s):
    assert read(tables(*trips, places=ROW | {"X": (1500, 700)})).headway_s == headway_s


def test_trips_back_do_not_count_where_they_run_the_same_way_through_a_side_loop(read):
    trips = [*every(HOUR_S, "ABXYCD"), *every(HOUR_S, "DCXYBA", first_s=23_000)]
    feed = tables(*trips, places=ROW | {"X": (1300, 400), "Y": (1700, 400)})
    add_column(feed["trips.txt"], "direction_id", lambda row: int(row[2][1:]) // 6)
    assert read(feed).headway_s == HOUR_S


def test_each_lap_of_a_ring_counts_and_the_other_way_round_does_not(read):
    assert read(tables("ABCDABCDABCDA", "ADCB")).headway_s == 480


SPLIT = [
    *every(600, "ABC", service="a"),
    *every(600, "ABC", first_s=6 * HOUR_S + 300, service="b"),
    *every(450, "ABC", 9, 12 * HOUR_S, service="c"),
]


@pytest.mark.parametrize(
    ("days", "headway_s", "words"),
    [
        (calendar(a="1111100", b="0000110", c="0000001"), 300, "Friday 2025-01-10"),
        (calendar(a="1111000", b="0000110", c="0000001"), 450, "Sunday 2025-01-12"),
        (calendar(a="1111100", b="0000000"), 600, "Monday 2025-01-06"),
        (calendar(end="20250109", a="1111100", b="0000110"), 600, "Monday 2025-01-06"),
        (calendar(end="99991231", a="1111111", b="1111111"), 300, "Monday 2025-01-06"),
        (calendar(a="1111100") | exceptions(["b", 20250122, 1]), 300, "Wednesday 2025-01-22"),
        (calendar(a="1000000", b="1000000") | exceptions(["b", 20250106, 2]), 300, "2025-01-13"),
        (calendar(a="1111100") | exceptions(["b", 20250122, 1], ["a", 20250122, 2]), 600, ""),
        (exceptions(["a", 20250301, 1], ["b", "2025-03-01", 1], ["c", 20250302, 1]), 300, "03-01"),
        (calendar(a="1111100", B="1111100"), 600, "give no day do not count: 'b', 'c'."),
        ({}, 450, "service 'c', since no calendar tells the days"),
    ],
)
def test_headway_counts_every_service_of_the_busiest_day(read, days, headway_s, words):
    survey = read(tables(*SPLIT) | days)
    assert survey.headway_s == headway_s
    assert words in said(survey)


def test_timetables_of_different_periods_are_not_added_up(read):
    feed = tables(*SPLIT[:12]) | calendar(a="1111111")
    feed["calendar.txt"] += calendar("20250201", "20250228", b="1111111")["calendar.txt"][1:]
    assert read(feed).headway_s == 600


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (calendar("01/02/2025", a="1111100"), "line 2: start_date: '01/02/2025' is no date"),
        (calendar(a="1111102"), "calendar.txt: line 2: sunday: it must be from 0 to 1"),
        (exceptions(["a", 20250122, 0]), "line 2: exception_type: it must be from 1 to 2"),
    ],
)
def test_bad_calendar_is_refused_with_its_line(read, days, message):
    with pytest.raises(InputError, match=message):
        read(tables(*SPLIT) | days)


@pytest.mark.parametrize(
    ("windows", "headway_s"),
    [
        ([("T0", 6, 7, 180), ("T0", 7, 22, 600), ("other", 6, 7, 60)], 180),
        ([("T0", 5, 5 + 1 / HOUR_S, 1), ("T0", 6, 22, 720)], 720),
        ([("T0", 5, 5, 30), ("T0", 6, 22, 720)], 720),
        ([("T0", at, at + 0.01, 60) for at in (6, 6.5, 7)], 1800),
        ([("T0", 6, 22, 600), ("T1", 7, 9, 300)], 200),
        ([("T0", 6, 9.01, 600), ("T1", 9, 22, 600)], 600),
        ([("T0", 23, 1, 900)], 900),
    ],
    ids=["peak", "one run", "no length", "only single runs", "two", "in turn", "midnight"],
)
def test_frequencies_give_the_headway_of_their_peak(read, windows, headway_s):
    trips = ["ABC", "AB"][: 1 + any(window[0] == "T1" for window in windows)]
    assert read(tables(*trips) | frequencies(*windows)).headway_s == headway_s


def test_exact_frequencies_give_the_same_headway_as_their_trips_written_out(read):
    written_out = tables(*every(120, "ABC", 30), *every(600, "ABC", 90, 7 * HOUR_S))
    exact = tables("ABC") | frequencies(("T0", 6, 7, 120), ("T0", 7, 22, 600))
    add_column(exact["frequencies.txt"], "exact_times", lambda row: 1)
    assert read(exact).headway_s == read(written_out).headway_s == 600


@pytest.mark.parametrize(
    ("gaps_s", "headway_s"),
    [
        ([60, 540] * 5 + [60], 300),
        ([60, 60, 780] * 4, 300),
        ([120, 180] * 20, 150),
        ([120, 120, 120, 180] * 10, 135),
        ([60, 540] * 20 + [9000] + [60, 540] * 10, 300),
        ([300] * 4 + [9000], 300),
        ([120] * 20 + [600] * 40, 600),
    ],
    ids=["pairs", "threes", "150 s", "135 s", "pairs and a break", "a last train", "a peak"],
)
def test_gaps_that_repeat_in_a_pattern_give_its_mean(read, gaps_s, headway_s):
    survey = read(tables(*(Trip("ABC", at_s) for at_s in accumulate([6 * HOUR_S, *gaps_s]))))
    assert survey.headway_s == headway_s
    assert ("uneven" in said(survey)) == (headway_s not in gaps_s)


STREETS = {name: (800 * at, 300) for at, name in enumerate("UVWXYZ")}


@pytest.mark.parametrize(
    ("stops", "count", "service"),
    [("UVWXYZ", 1, "once"), ("UVWXYZ", 1, "week"), ("ABCDEF", 1, "once"), ("ABCDE", 9, "once")],
    ids=["street stops", "street stops daily", "one stop more", "the same stops"],
)
def test_a_replacement_bus_changes_nothing(read, stops, count, service):
    metro, buses = every(300, "ABCDE"), every(300, stops, count, service=service, run_s=400)
    days = calendar(week="1111100") | exceptions(["once", 20250112, 1])
    alone, both = (read(tables(*metro, *more, places=ROW | STREETS) | days) for more in ([], buses))
    assert (both.stops, both.run_times, both.headway_s) == (alone.stops, alone.run_times, 300)


def test_frequency_of_a_quieter_day_does_not_count(read):
    feed = tables(Trip("ABC", 0), Trip("ABC", 0, "match")) | calendar(
        week="1111100", match="0000010"
    )
    assert read(feed | frequencies(("T0", 6, 22, 300), ("T1", 14, 15, 120))).headway_s == 300


def test_times_may_run_past_midnight(read):
    survey = read(tables(*["ABCDA"] * 3, start_s=86_400 - 130, dwell_s=25))
    assert dwells(survey) == [25] * 4
    assert survey.headway_s == 240


def test_clock_that_wraps_at_midnight_still_gives_the_dwell(read):
    feed = tables("ABCDA")
    feed["stop_times.txt"][2][1:3] = "23:59:50", "00:00:15"
    assert read(feed).stops[1].dwell_s == 25


def test_zero_and_blank_dwells_are_unknown(read):
    feed = tables("ABCDA", dwell_s=0)
    feed["stop_times.txt"][2][1:3] = "", ""
    assert dwells(read(feed)) == [None] * 4


@pytest.mark.parametrize(
    ("gap_s", "dwell_s", "stands_s", "expected", "words"),
    [
        (200, 30, {"A": 420, "E": 45}, [None, 30, 30, 30, None], "420 s at A, 45 s at E"),
        (900, 30, {"C": 240}, [30, 30, None, 30, 30], "hold, and not for a dwell: 240 s at C"),
        (900, 0, {"C": 90}, [None] * 5, "90 s at C"),
        (900, 30, {"C": 55}, [30, 30, 55, 30, 30], ""),
        (90, 30, {"C": 55}, [30, 30, None, 30, 30], "55 s at C"),
    ],
    ids=["layovers", "hold", "only holds", "busy station", "most of the headway"],
)
def test_layovers_and_holds_are_no_dwells(read, gap_s, dwell_s, stands_s, expected, words):
    survey = read(tables(*every(gap_s, "ABCDE", dwell_s=dwell_s, stands_s=stands_s), places=ROW))
    assert dwells(survey)[:5] == expected
    assert words in said(survey)
    assert draft(survey).plan.line.service.headway_s == gap_s


def test_layovers_of_short_workings_do_not_outvote_the_trains_that_run_through(read):
    trips = [Trip("ABCD", 0), *every(600, "BCD", stands_s={"B": 50})]
    assert read(tables(*trips, places=ROW)).stops[1].dwell_s == 30


def test_main_line_has_longer_dwells(read):
    feed = tables(*every(HOUR_S, "ABCDE", dwell_s=60, stands_s={"C": 180}), places=ROW)
    feed["routes.txt"][1][3] = 2
    assert dwells(read(feed))[:5] == [60, 60, 180, 60, 60]


# At 1.3 m/s² both ways, a leg takes its length over v, and v / 1.3 more.
@pytest.mark.parametrize(
    ("leg_m", "trip", "cruise_kmh", "words"),
    [
        (1000, {"run_s": 108}, 36, "runs 3000 m in 324 s. That takes a cruising speed of 36"),
        (1000, {"run_s": 108, "stands_s": {"A": 300, "B": 200}}, 36, "in 324 s"),
        (1000, {"run_s": [128, 128, 108], "dwell_s": 0}, 36, "40 s are assumed to be dwells"),
        (6000, {"run_s": 223}, 108, ""),
        (1000, {"run_s": 900}, 10, "slower than the lowest cruising speed"),
        (400, {"run_s": 20}, 60, "cannot keep that"),
        (1000, {"run_s": 72, "dwell_s": 0}, 76, "cannot keep that"),
        (1000, {"run_s": 0}, 60, "no run times to go by"),
        (1000, {"run_s": 1}, 60, "no run times to go by"),
    ],
)
def test_cruising_speed_keeps_the_run_times(read, leg_m, trip, cruise_kmh, words):
    places = {name: (leg_m * at, 0) for at, name in enumerate("ABCD")}
    made = draft(read(tables(*every(HOUR_S, "ABCD", 2, **trip), places=places)))
    assert made.plan.line.service.cruise_kmh == cruise_kmh
    assert made.plan.line.vehicle.max_speed_kmh == max(80, round(cruise_kmh * 4 / 3))
    assert words in said(made)


def test_one_slow_trip_does_not_slow_the_line(read):
    trips = [Trip("ABC", 0, run_s=900), *every(600, "ABC", 2, run_s=108)]
    assert draft(read(tables(*trips, places=ROW))).plan.line.service.cruise_kmh == 36


@pytest.mark.slow
def test_line_too_long_for_its_timetable_s_crawl_gets_the_usual_speed(read):
    made = draft(read(tables(Trip("AB", 0, run_s=30_000), places=ROW | {"B": (0, 80_000)})))
    assert "cruise_kmh = 60  # assumed" in made.text
    assert "cannot be planned at the 10 km/h of its timetable" in said(made)
