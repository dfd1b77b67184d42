"""A GTFS route gives the right stations and distances, whatever the habits of its feed."""

import csv
import math
import random
from itertools import accumulate, pairwise

import pytest
from gtfs_feeds import CORNERS, DETOUR, ROW, add_column, assert_at, names, said, save, tables

from ghostrail.line.errors import InputError
from ghostrail.line.importers.gtfs import read_route

STRAIGHT_M = [0, 1000, 1600, 2600, 3200]
DETOUR_M = [0, 1400, 2000, 3000, 3600]


def test_ring_has_its_repeated_first_stop_once(read):
    survey = read(tables("ABCDA"))
    assert names(survey) == list("ABCD")
    assert_at(survey, STRAIGHT_M)
    assert "assumed to be straight lines" in said(survey)


def test_route_that_is_no_ring_runs_out_and_back(read):
    survey = read(tables("ABCD", "DCBA"))
    assert names(survey) == [*"ABCD", "C (return)", "B (return)"]
    assert_at(survey, [0, 1000, 1600, 2600, 3600, 4200, 5200])


@pytest.mark.parametrize("tie", ["parent", "name"])
def test_ring_may_end_at_another_platform_of_its_first_station(read, tie):
    feed = tables(
        "ABCDZ", places=CORNERS | {"Z": (0, 30)}, names={"Z": "A"} if tie == "name" else {}
    )
    if tie == "parent":
        add_column(feed["stops.txt"], "parent_station", lambda row: "P" * (row[0] in "AZ"))
    assert names(read(feed)) == list("ABCD")


def test_distant_namesake_does_not_close_a_ring(read):
    assert len(read(tables("ABCD", names={"D": "A"})).stops) == 6


@pytest.mark.parametrize(
    "trips",
    [["AB"] * 30 + ["ABCDA", "BCD"], ["ABCDA", "XABCD"], ["ABCDABCDA"], ["ABCDAB"]],
    ids=["short workings", "depot run", "two laps", "overlap"],
)
def test_one_full_lap_stands_for_the_route(read, trips):
    survey = read(tables(*trips, places=CORNERS | {"X": (-500, 0)}))
    assert names(survey) == list("ABCD")
    assert_at(survey, STRAIGHT_M)


def test_short_workings_do_not_shorten_an_open_route(read):
    assert read(tables(*["AB"] * 9, "ABC")).length_m == pytest.approx(3200, abs=0.5)


@pytest.mark.parametrize(
    "trips",
    [
        ["ABCD", "DEF"],
        ["ABCD", "FED"],
        ["ABCD", "CDEF"],
        ["AB", "BCDE", "EF"],
        ["CDEF", "CB", "BA"],
    ],
    ids=["end to end", "one way only", "overlapping", "both ends", "three"],
)
def test_sections_of_a_route_are_joined(read, trips):
    places = {name: (1000 * at + 50 * at**2, 0) for at, name in enumerate("ABCDEF")}
    survey = read(tables(*trips, places=places))
    assert names(survey)[:6] == list("ABCDEF")
    assert_at(survey, [0, 1050, 2200, 3450, 4800, 6250, 7700, 9050, 10300, 11450, 12500])
    assert not survey.left_out


def test_halves_of_a_ring_are_joined_if_they_have_one_direction(read):
    feed = tables("ABC", "CDA")
    assert read(feed).left_out == ("D",)
    add_column(feed["trips.txt"], "direction_id", lambda row: 0)
    assert_at(read(feed), STRAIGHT_M)


@pytest.mark.parametrize(
    ("other", "places"),
    [
        ("ABXY", {"X": (1500, 900), "Y": (1500, 1900)}),
        ("EXY", {"X": (3000, 300), "Y": (2500, 900)}),
        ("EXY", {"X": (4000, 900), "Y": (100, 300)}),
    ],
    ids=["branch", "turns back", "comes home"],
)
def test_stations_off_the_line_are_left_out_by_name(read, other, places):
    survey = read(tables("ABCDE", other, places=ROW | places))
    assert survey.length_m == pytest.approx(8000, abs=0.5)
    assert survey.left_out == ("X", "Y")
    assert "2 of the route's 7 stations are left out: X, Y." in said(survey)


@pytest.mark.parametrize("trip", ["AXBCD", "ABXCD", "ABCXD"])
def test_calls_at_two_platforms_of_a_station_are_one(read, trip):
    twin, side_m = ("D", -60) if trip == "ABCXD" else (trip[trip.index("X") - 1], 60)
    places = ROW | {"X": (ROW[twin][0] + side_m, 0)}
    survey = read(tables(trip, places=places, names={"X": twin}))
    assert_at(survey, range(0, 6001, 1000))
    assert f"{twin} (line 9 of stops.txt) is a platform of {twin}" in said(survey)


@pytest.mark.parametrize(
    ("trip", "places", "message"),
    [
        ("AB", {"B": (0, 300_000)}, "R1 is 300 km, and 600 km out and back; the limit is 250 km"),
        ("AB", {"B": (0, 250_100)}, r"R1 is 250\.1\d\d km, and 500"),
        ("ABCA", {"B": (0, 200_000), "C": (150_000, 0)}, "km round; the limit is 500 km"),
        ("AB", {"B": (0, 5)}, "R1 goes nowhere"),
        (range(502), {at: (0, 100 * at) for at in range(502)}, "makes 1,002 stops in a lap"),
    ],
)
def test_route_that_no_line_can_hold_is_refused_in_the_terms_of_the_feed(
    read, trip, places, message
):
    with pytest.raises(InputError, match=message):
        read(tables(trip, places=ROW | places))


def test_direction_0_wins_over_more_trips(read):
    feed = tables("DCBA", "DCBA", "ABCD")
    add_column(feed["trips.txt"], "direction_id", lambda row: int(row[2] != "T2"))
    assert names(read(feed))[0] == "A"


@pytest.mark.parametrize("shape", [None, DETOUR])
@pytest.mark.parametrize(
    ("unit", "unit_m"), [("metres", 1), ("kilometres", 1000), ("feet", 0.3048), ("miles", 1609.344)]
)
def test_unit_of_stated_distances_is_found_from_the_coordinates(read, shape, unit, unit_m):
    true_m = [0, 1450, 2060, 3070, 3680]
    survey = read(tables("ABCDA", shape=shape, stated=[(at + 90) / unit_m for at in true_m]))
    assert_at(survey, true_m, 0.05)
    assert f"assumed to be in {unit}." in said(survey)


@pytest.mark.parametrize(
    "stated",
    [None, [0] * 5, [0, 1, 2, 3, 40], [0, 1300, "", 3000, 3600], [0, 1300, 2000, 3000, 0]],
    ids=["empty", "zeros", "no unit", "a gap", "wraps"],
)
def test_useless_stated_distances_give_way_to_the_shape_or_straight_lines(read, stated):
    assert_at(read(tables("ABCDA", shape=DETOUR, stated=stated)), DETOUR_M)
    assert_at(read(tables("ABCDA", stated=stated)), STRAIGHT_M)


def test_blank_first_distance_is_zero(read):
    assert_at(read(tables("ABCDA", stated=["", *DETOUR_M[1:]])), DETOUR_M)


def test_trip_may_start_anywhere_on_a_closed_shape(read):
    assert_at(read(tables("CDABC", shape=DETOUR)), [0, 1000, 1600, 3000, 3600])


def test_stops_are_matched_in_order_where_the_shape_doubles_back(read):
    # B is nearer to the way back, and E to the way out.
    places = {"A": (0, 0), "B": (300, 8), "C": (900, 5), "E": (600, 2), "F": (150, 10)}
    survey = read(tables("ABCEF", places=places, shape=[(0, 0), (900, 0), (900, 10), (150, 10)]))
    found_m = [stop.position_m for stop in survey.stops[:5]]
    assert found_m == pytest.approx([0, 300, 905, 1210, 1660], abs=0.5)


def test_shape_that_misses_the_stops_is_not_used(read):
    survey = read(tables("ABCDA", shape=DETOUR[:6]))
    assert_at(survey, STRAIGHT_M)
    assert "shape misses its stops" in said(survey)


def test_ring_may_cross_the_date_line(read):
    assert_at(read(tables("ABCDA", shape=DETOUR, origin=(45, 179.995))), DETOUR_M)


def test_point_with_no_pickup_or_drop_off_is_passed(read):
    feed = tables("ABCDA")
    add_column(feed["stop_times.txt"], "pickup_type", lambda row: int(row[3] in "BC"))
    add_column(feed["stop_times.txt"], "drop_off_type", lambda row: int(row[3] == "B"))
    assert_at(read(feed), [0, 1600, 2600, 3200])


@pytest.mark.parametrize(("trips", "stations"), [(["ABCD", "CDE"], 6), (["DBDB"], 4)])
def test_point_that_is_passed_neither_joins_sections_nor_ends_a_lap(read, trips, stations):
    feed = tables(*trips, places=ROW)
    passed = feed["stop_times.txt"][-2]
    for column in ("pickup_type", "drop_off_type"):
        add_column(feed["stop_times.txt"], column, lambda row: int(row[:6] == passed))
    survey = read(feed)
    assert "E" not in names(survey)
    assert len(survey.stops) == stations


def test_stops_a_few_metres_apart_are_one_station(read):
    survey = read(tables("ABXCDA", places=CORNERS | {"X": (1000, 12)}))
    assert_at(survey, STRAIGHT_M)
    assert "B and X are under 20 m apart" in said(survey)


@pytest.mark.parametrize("route", ["R1", "M", "m"])
def test_route_is_found_by_id_or_short_name(read, route):
    assert read(tables("ABCDA"), route).name == "M Circle"


@pytest.mark.parametrize(("kind", "rail"), [(2, True), ("2.0", True), (109, True), ("1.0", False)])
def test_only_rail_routes_are_main_lines(read, kind, rail):
    feed = tables("AB")
    feed["routes.txt"][1][3] = kind
    assert read(feed).main_line == rail


def test_id_wins_over_a_short_name_and_a_shared_short_name_is_refused(read):
    feed = tables("ABCDA")
    feed["routes.txt"] += [["R3", "R1", "", 3], ["R4", "M", "Night", 3]]
    assert read(feed).name == "M Circle"
    with pytest.raises(InputError, match=r"several .* R1 \(M Circle\), R4 \(M Night\)$"):
        read(feed, "M")


@pytest.mark.parametrize(
    ("route", "message"), [("7", r"no route is called '7'.*R2 \(007"), ("007", "R2 has no trip")]
)
def test_route_that_cannot_be_read_is_explained(read, route, message):
    with pytest.raises(InputError, match=message):
        read(tables("ABCDA"), route)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("stops.txt", 2, 2, "45,01", "stops.txt: line 3: stop_lat: 45,01 has a comma. Write 45.01"),
        ("stops.txt", 2, 2, "nan", "line 3: stop_lat: 'nan' is no number"),
        ("stops.txt", 2, 2, "145", "line 3: stop_lat: it must be from -90 to 90"),
        ("stops.txt", 2, 0, "A", "line 3: stop_id: line 2 has this id too"),
        ("stops.txt", 0, 2, "latitude", "line 1: stop_lat: this column is missing"),
        ("stops.txt", 0, 1, "STOP_ID", "line 1: stop_id: this column is given twice"),
        ("stops.txt", 2, slice(2, 3), ["45", "01"], "line 3: it has more values than the header"),
        ("stop_times.txt", 2, 3, "Q", "stop_times.txt: line 3: stop_id: 'Q' is not in stops.txt"),
        ("stop_times.txt", 2, 4, "1.000", "line 3: stop_sequence: it must be a whole number"),
        ("stop_times.txt", 2, 4, 0, "line 3: stop_sequence: line 2 has 0 too"),
        ("stop_times.txt", 2, 1, "6.02", "line 3: arrival_time: '6.02' is no time. Write HH:MM:SS"),
    ],
)
def test_bad_value_is_refused_with_its_table_line_and_column(
    read, table, row, column, value, message
):
    feed = tables("ABCDA")
    feed[table][row][column] = value
    with pytest.raises(InputError, match=message):
        read(feed)


def test_unclosed_quote_is_refused_with_its_line(tmp_path):
    stops = save(tmp_path, tables("ABCDA")) / "stops.txt"
    stops.write_text(stops.read_text().replace("B,B", 'B,"B'))
    with pytest.raises(InputError, match="line 3: a quote is not closed"):
        read_route(tmp_path, "R1")


def test_stray_quote_inside_a_name_is_text(tmp_path):
    stops = save(tmp_path, tables("ABCDA")) / "stops.txt"
    stops.write_text(stops.read_text().replace("B,B", 'B,12" Road'))
    assert names(read_route(tmp_path, "R1")) == ["A", '12" Road', "C", "D"]


def test_header_may_stand_under_a_title_and_spaces_may_follow_commas(tmp_path):
    stops = save(tmp_path, tables("ABCDA", names={"B": "Bank, north"})) / "stops.txt"
    rows = stops.read_text().replace(", north", "_").replace(",", ", ").replace('_"', ', north"')
    stops.write_text(f'Our 12" stops\n\n{rows}\n, , ,\n')
    assert names(read_route(tmp_path, "R1")) == ["A", "Bank, north", "C", "D"]


@pytest.mark.parametrize("name", ["feed", "feed.zip"])
@pytest.mark.parametrize("ending", [".csv", ".txt.txt"])
def test_tables_may_have_the_ending_that_a_spreadsheet_gave_them(read, name, ending):
    feed = {table.replace(".txt", ending): rows for table, rows in tables("ABCDA").items()}
    assert_at(read(feed, name=name), STRAIGHT_M)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["metro/gtfs.zip", "README"], "but holds metro/gtfs.zip. Unpack it and give that"),
        (["bus/routes.txt", "tram/routes.txt"], "one routes.txt: bus/routes.txt, tram/routes.txt"),
        (["lines.xlsx"], "no routes.txt, and holds lines.xlsx"),
    ],
)
def test_zip_that_is_not_one_feed_is_refused_with_what_it_holds(read, files, message):
    with pytest.raises(InputError, match=message):
        read({file: [] for file in files})


def test_rows_keep_their_lines_across_pieces_and_line_breaks_in_names(read):
    feed = tables("ABCDA", names={"A": "Two\nlines"})
    feed["stops.txt"][2:2] = [[f"unused{at}", "x" * 100, 0, 0] for at in range(20_000)]
    assert_at(read(feed), STRAIGHT_M)
    feed["stops.txt"][-1][2] = "north"
    with pytest.raises(InputError, match="line 20006: stop_lat"):
        read(feed)


@pytest.mark.parametrize("table", ["routes.txt", "trips.txt", "stops.txt", "stop_times.txt"])
def test_missing_table_is_named(read, table):
    with pytest.raises(InputError, match=table):
        read({name: rows for name, rows in tables("ABCDA").items() if name != table})


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"feed.MAX_FILES": 3}, "at most 3 files"),
        ({"feed.MAX_TABLE_BYTES": 500}, "stop_times.txt: a table may have at most 500 bytes"),
        (
            {"feed.MAX_PACKING": 3, "feed._HARMLESS_BYTES": 500},
            "stop_times.txt: it unpacks to over 3 times",
        ),
        ({"table.MAX_ROWS": 50}, "at most 50 rows"),
    ],
)
def test_feed_beyond_a_limit_is_refused(read, monkeypatch, limits, message):
    for name, value in limits.items():
        monkeypatch.setattr(f"ghostrail.line.importers.gtfs.{name}", value)
    with pytest.raises(InputError, match=message):
        read(tables(*["ABCDA"] * 20))


def test_table_with_no_end_of_line_is_refused(tmp_path):
    (save(tmp_path, tables("ABCDA")) / "stops.txt").write_text("x" * 100_001)
    with pytest.raises(InputError, match="a line may have at most 100,000 characters"):
        read_route(tmp_path, "R1")


@pytest.mark.parametrize("seed", range(20))
def test_random_ring_is_read_rightly_however_it_is_saved(read, seed):
    rng = random.Random(seed)
    radius_m, count = rng.uniform(500, 2000), rng.randint(3, 12)
    turns = [2 * math.pi * at / (4 * count) for at in range(4 * count + 1)]
    shape = [(radius_m * math.cos(turn), radius_m * math.sin(turn)) for turn in turns]
    places = {f"0{at}": shape[4 * at] for at in range(count)}
    ring = [*places, "00"]
    titles = {at: f'Gare {at}, "Été"; €' for at in places}
    trips = rng.sample([ring, ring[:2], ring[1:-1]], 3)
    feed = tables(*trips, places=places, names=titles, shape=shape, start_s=rng.randrange(90_000))
    for name, (header, *rows) in feed.items():
        order = rng.sample(range(len(header)), len(header))
        rows = [
            [rng.choice([str, str.upper])(column) for column in header],
            *rng.sample(rows, len(rows)),
        ]
        feed[name] = [[row[at] for at in order] for row in rows]
    survey = read(
        feed,
        name=rng.choice(["feed", "feed.zip"]),
        within=rng.choice(["", "gtfs/"]),
        encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        lineterminator=rng.choice(["\n", "\r\n"]),
        delimiter=rng.choice(",;\t"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    assert names(survey) == list(titles.values())
    along_m = list(accumulate((math.dist(*ends) for ends in pairwise(shape)), initial=0))
    assert_at(survey, along_m[::4], 2)


@pytest.mark.parametrize("name", ["feed", "feed.zip"])
def test_damaged_feed_is_read_or_refused_but_never_crashes(tmp_path, name):
    rng, refusals = random.Random(name), []
    path = save(tmp_path / name, tables("ABCDA", shape=DETOUR, stated=DETOUR_M))
    for _ in range(50):
        file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
        clean = file.read_bytes()
        at = rng.randrange(len(clean))
        file.write_bytes(clean[:at] + bytes([rng.choice(b'",\n\0\xff9-')]) + clean[at + 1 :])
        try:
            read_route(path, "R1")
        except InputError as error:
            refusals.append(str(error))
        file.write_bytes(clean)
    assert refusals
    assert all(message.startswith(str(path)) for message in refusals)
