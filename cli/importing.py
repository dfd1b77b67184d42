"""`ghostrail import`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from ..line.errors import InputError
from .common import Commands, add_command, say, say_json, say_table


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "import", run)
    parser.add_argument("format", choices=["ttobench", "gtfs"], help="what SOURCE is")
    parser.add_argument(
        "source", metavar="SOURCE", type=Path, help="a track in JSON, or a feed as a zip or folder"
    )
    parser.add_argument(
        "--route", metavar="R", help="a GTFS route's id or short name; without it, list the routes"
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="the line file to write")


def run(arguments: argparse.Namespace) -> int:
    """Make a line file from a TTOBench track or a route of a GTFS feed."""
    from ..line.importers.draft import draft

    if arguments.format == "gtfs" and arguments.route is None:
        return _list_routes(arguments)
    if arguments.out is None:
        raise InputError("--out is missing: give the line file to write, such as --out line.toml")
    if arguments.format == "gtfs":
        from ..line.importers.gtfs import read_route

        survey = read_route(arguments.source, arguments.route)
    elif arguments.route is None:
        from ..line.importers.ttobench import read_track

        survey = read_track(arguments.source)
    else:
        raise InputError("--route is for gtfs: a TTOBench file holds one track, so leave it out")
    made = draft(survey)
    made.write(arguments.out)
    line = made.plan.line
    summary = {
        "file": str(arguments.out),
        "name": line.name,
        "length_m": line.length_m,
        "stations": len(line.stations),
        "vehicles": made.plan.vehicles,
        "station_names": [station.name for station in line.stations],
        "headway_s": line.service.headway_s,
        "planned_headway_s": made.plan.headway_s,
        "cruise_kmh": line.service.cruise_kmh,
        "moved": survey.moved,
        "left_out": survey.left_out,
        "remarks": made.remarks,
    }
    if arguments.json:
        say_json(summary)
        return 0
    say(f"{line.name}: a loop of {line.length_m:.0f} m with {len(line.stations)} stations", "bold")
    say(f"Stations: {', '.join(station.name for station in line.stations)}")
    say(
        f"Headway: {line.service.headway_s:g} s, with a fleet of {made.plan.vehicles}, "
        f"which will run every {made.plan.headway_s:g} s"
    )
    say(f"Cruising speed: {line.service.cruise_kmh:g} km/h\n")
    say("\n".join([*made.remarks, f"Wrote {arguments.out}"]))
    return 0


def _list_routes(arguments: argparse.Namespace) -> int:
    from ..line.importers.gtfs import list_routes

    routes = list_routes(arguments.source)
    if not arguments.json:
        say_table(
            ["id", "short name", "long name"],
            ([route.id, route.short_name, route.long_name] for route in routes),
        )
    if arguments.out:
        raise InputError(f"{arguments.out} is not written: choose a route with --route")
    if arguments.json:
        say_json({"routes": [asdict(route) for route in routes]})
    return 0
