"""Small GTFS feeds, drawn in metres on a flat map."""

import csv
import io
import math
import zipfile

#: A ring of 1000 m by 600 m, with a station at each corner.
CORNERS = {"A": (0, 0), "B": (1000, 0), "C": (1000, 600), "D": (0, 600)}
#: The same ring with a detour of 400 m between A and B.
DETOUR = [(0, 0), (400, 0), (400, -200), (600, -200), (600, 0), *list(CORNERS.values())[1:], (0, 0)]


def degrees(east_m, north_m, origin=(45, 7)):
    """At 45°, a degree of latitude is 111,132 m, and one of longitude 78,847 m."""
    longitude = math.remainder(origin[1] + east_m / 78_847, 360)
    return f"{origin[0] + north_m / 111_132:.7f}", f"{longitude:.7f}"


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def tables(
    *trips, places=CORNERS, names=None, shape=None, stated=None, dwell_s=30, start_s=21_600, **map
):
    """The tables of route R1, whose `trips` leave 4 minutes apart. Each is its stops' ids."""
    names = names or {}
    feed = {
        "routes.txt": [
            ["route_id", "route_short_name", "route_long_name", "route_type"],
            ["R1", "M", "Circle", 1],
            ["R2", "007", "Airport", 2],
        ],
        "stops.txt": [["stop_id", "stop_name", "stop_lat", "stop_lon"]]
        + [[at, names.get(at, at), *degrees(*place, **map)] for at, place in places.items()],
        "trips.txt": [["route_id", "service_id", "trip_id", "shape_id"]]
        + [["R1", "week", f"T{at}", "S" if shape else ""] for at in range(len(trips))],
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
    for number, stops in enumerate(trips):
        for at, stop in enumerate(stops):
            arrives = start_s + 240 * number + 120 * at
            times = clock(arrives), clock(arrives + dwell_s)
            feed["stop_times.txt"].append(
                [f"T{number}", *times, stop, 5 * at, stated[at] if stated else ""]
            )
    if shape:
        feed["shapes.txt"] = [["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]] + [
            ["S", *degrees(*point, **map), 3 * at] for at, point in enumerate(shape)
        ]
    return feed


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
