"""Measures `ghostrail import gtfs` on a feed with five million rows of stop_times.txt.

Run it with `make bench`, or alone. It exits 1 if a target is missed or the line is wrong.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

ROUTES, TRIPS, STOPS, POINTS_PER_LEG = 200, 1000, 25, 100
SPACING_M, RUN_S, DWELL_S, HEADWAY_S = 800, 70, 20, 240
#: Trips are shared out between these, and then between the two directions.
SERVICES = ("week", "end")
MOST_S, MOST_MB = 15, 1000


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def degrees(route, legs):
    """Routes run north, side by side. At 45°, a degree of latitude is 111,132 m."""
    return f"{45 + legs * SPACING_M / 111_132:.6f},{7 + route / 100:.6f}"


def stop_times(route):
    for trip in range(TRIPS):
        for at in range(STOPS):
            arrives_s = 18_000 + trip // 4 * HEADWAY_S + at * (RUN_S + DWELL_S)
            times = f"{clock(arrives_s)},{clock(arrives_s + DWELL_S)}"
            stop = STOPS - 1 - at if trip % 2 else at
            yield f'R{route}-T{trip},{times},R{route}-S{stop},{at + 1},"Terminus, {route}",0,0'


def trips(route):
    for trip in range(TRIPS):
        yield f"R{route},{SERVICES[trip // 2 % 2]},R{route}-T{trip},{trip % 2},R{route}"


def stops(route):
    return (f"R{route}-S{at},Stop {at},{degrees(route, at)}" for at in range(STOPS))


def shapes(route):
    points = range((STOPS - 1) * POINTS_PER_LEG + 1)
    return (f"R{route},{degrees(route, at / POINTS_PER_LEG)},{at}" for at in points)


#: Each table's header, and its rows for one route.
TABLES = {
    "routes.txt": ("route_id,route_type", lambda route: [f"R{route},1"]),
    "stops.txt": ("stop_id,stop_name,stop_lat,stop_lon", stops),
    "trips.txt": ("route_id,service_id,trip_id,direction_id,shape_id", trips),
    "shapes.txt": ("shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", shapes),
    "stop_times.txt": (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,stop_headsign,"
        "pickup_type,drop_off_type",
        stop_times,
    ),
}


def write_feed(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, (header, rows) in TABLES.items():
            with archive.open(name, "w") as table:
                table.write(f"{header}\r\n".encode())
                for route in range(ROUTES):
                    table.write("".join(f"{row}\r\n" for row in rows(route)).encode())


def measure(feed):
    """Returns the command's summary, its wall and processor time, and its peak memory in MB."""
    command = [sys.executable, "-m", "ghostrail.cli", "import", "gtfs", feed, "--json"]
    command += ["--route", f"R{ROUTES // 2}", "--out", feed.with_suffix(".toml")]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=feed.parent) as child:
        summary = json.load(child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, summary
    wall_s = time.perf_counter() - started
    return summary, wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main():
    with tempfile.TemporaryDirectory() as scratch:
        feed = Path(scratch) / "feed.zip"
        write_feed(feed)
        summary, wall_s, processor_s, peak_mb = measure(feed)
    assert summary["stations"] == 2 * (STOPS - 1)
    assert abs(summary["length_m"] - 2 * (STOPS - 1) * SPACING_M) < 5
    missed = wall_s > MOST_S or peak_mb > MOST_MB
    print(
        f"one route from {ROUTES * TRIPS * STOPS:,} rows of stop_times.txt: "
        f"{wall_s:.1f} s (at most {MOST_S}), {processor_s:.1f} s of processor time, "
        f"{peak_mb:.0f} MB (at most {MOST_MB}){' MISSED' * missed}"
    )
    return missed


if __name__ == "__main__":
    sys.exit(main())
