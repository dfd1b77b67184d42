"""Small GTFS feeds, drawn in metres on a flat map."""

import csv
import io
import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field

import pytest

#: A ring of 1000 m by 600 m, with a station at each corner.
CORNERS = {"A": (0, 0), "B": (1000, 0), "C": (1000, 600), "D": (0, 600)}
#: The same ring with a detour of 400 m between A and B.
DETOUR = [(0, 0), (400, 0), (400, -200), (600, -200), (600, 0), *list(CORNERS.values())[1:], (0, 0)]
#: Stations 1000 m apart in a row.
ROW = {name: (1000 * at, 0) for at, name in enumerate("ABCDEFG")}


def degrees(east_m, north_m, origin=(45, 7)):
    """At 45°, a degree of latitude is 111,132 m, and one of longitude 78,847 m."""
    longitude = math.remainder(origin[1] + east_m / 78_847, 360)
    return f"{origin[0] + north_m / 111_132:.7f}", f"{longitude:.7f}"


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@dataclass
class Trip:
    """A trip that reaches its first stop at `start_s`, and has `run_s` from each to the next."""

    stops: Sequence[str]
    start_s: int
    service: str = "week"
    #: One time for all legs, or one for each.
    run_s: int | Sequence[int] = 90
    dwell_s: int = 30
    #: The stops at which it stands for another time than `dwell_s`.
    stands_s: dict = field(default_factory=dict)

    def times(self):
        runs_s = [self.run_s] * len(self.stops) if isinstance(self.run_s, int) else self.run_s
        arrives_s = self.start_s
        for stop, run_s in zip(self.stops, [*runs_s, 0], strict=False):
            leaves_s = arrives_s + self.stands_s.get(stop, self.dwell_s)
            yield clock(arrives_s), clock(leaves_s)
            arrives_s = leaves_s + run_s


def tables(
    *trips, places=CORNERS, names=None, shape=None, stated=None, dwell_s=30, start_s=21_600, **map
):
    """The tables of route R1, whose `trips` leave 4 minutes apart if they are only stops' ids."""
    names = names or {}
    trips = [
        trip
        if isinstance(trip, Trip)
        else Trip(trip, start_s + 240 * at, run_s=120 - dwell_s, dwell_s=dwell_s)
        for at, trip in enumerate(trips)
    ]
    feed = {
        "routes.txt": [
            ["route_id", "route_short_name", "route_long_name", "route_type"],
            ["R1", "M", "Circle", 1],
            ["R2", "007", "Airport", 2],
        ],
        "stops.txt": [["stop_id", "stop_name", "stop_lat", "stop_lon"]]
        + [[at, names.get(at, at), *degrees(*place, **map)] for at, place in places.items()],
        "trips.txt": [["route_id", "service_id", "trip_id", "shape_id"]]
        + [["R1", it.service, f"T{at}", "S" if shape else ""] for at, it in enumerate(trips)],
        "stop_times.txt": [
            [
                "trip_id",
                "arrival_time",
                "departure_time",
                "stop_id",
                "stop_sequence",
                "shape_dist_traveled",
            ]
        ],
    }
    for number, trip in enumerate(trips):
        for at, (stop, times) in enumerate(zip(trip.stops, trip.times(), strict=True)):
            feed["stop_times.txt"].append(
                [f"T{number}", *times, stop, 5 * at, stated[at] if stated else ""]
            )
    if shape:
        feed["shapes.txt"] = [["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]] + [
            ["S", *degrees(*point, **map), 3 * at] for at, point in enumerate(shape)
        ]
    return feed


def calendar(start="20250106", end="20250131", **weekdays):
    """calendar.txt, from each service's days with Monday first: `week="1111100"`."""
    days = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
    rows = [[service, *runs, start, end] for service, runs in weekdays.items()]
    return {"calendar.txt": [["service_id", *days, "start_date", "end_date"], *rows]}


def names(survey):
    return [stop.name for stop in survey.stops]


def said(survey):
    return " ".join(survey.remarks)


def assert_at(survey, expected_m, within_m=0.5):
    """`expected_m` is each station's position, and then the length of the loop."""
    found_m = [*(stop.position_m for stop in survey.stops), survey.length_m]
    assert found_m == pytest.approx(expected_m, abs=within_m)


def add_column(rows, name, value):
    """`value` gives the new cell from its row."""
    rows[:] = [[*rows[0], name], *([*row, value(row)] for row in rows[1:])]


def save(path, feed, *, encoding="utf-8", within="", **dialect):
    """Saves the tables as a folder or, if the name says so, as a zip."""
    files = {}
    for name, rows in feed.items():
        text = io.StringIO()
        csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
        files[within + name] = text.getvalue().encode(encoding)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
    else:
        for name, data in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data)
    return path
