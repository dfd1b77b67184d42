"""Feeds that could be read in two ways, or whose tables disagree."""

import pytest
from gtfs_feeds import CORNERS, ROW, add_column, names, said, tables

from ghostrail.line.errors import InputError


@pytest.mark.parametrize(
    ("trips", "length_m"),
    [(["ABCD", "DCBA"], 5200), (["ABCD"], 3200), (["ABCD", "ABCD", "DCBA", "DAB"], 3200)],
    ids=["trips turn back", "one way", "a trip closes it"],
)
def test_a_closed_shape_makes_a_ring_unless_the_trips_turn_back(read, trips, length_m):
    survey = read(tables(*trips, shape=[*CORNERS.values(), (0, 0)]))
    assert survey.length_m == pytest.approx(length_m, abs=1)


def test_a_station_takes_the_name_of_its_parent(read):
    feed = tables("ABC", places=CORNERS, names={"B": "Town Platform 2", "D": "Town"})
    parents = {"B": "D", "C": "missing"}
    add_column(feed["stops.txt"], "parent_station", lambda row: parents.get(row[0], ""))
    assert names(read(feed)) == ["A", "Town", "C", "Town (return)"]


@pytest.mark.parametrize("shape", [None, [(0, 0), (2000, 0)]])
def test_kilometres_that_could_be_miles_are_called_a_guess(read, shape):
    survey = read(tables("ABC", places=ROW, stated=[0, 0.994, 1.988], shape=shape))
    assert ("a guess: in miles, the trip would be 3199 m" in said(survey)) == (shape is None)


def test_trip_ids_that_match_none_are_named(read):
    feed = tables("ABC", "ABC")
    for row in feed["stop_times.txt"][1:]:
        row[0] = f"agency:{row[0]}"
    with pytest.raises(
        InputError, match=r"2 trips of route R1, such as 'T0', but no row of stop_t"
    ):
        read(feed)
