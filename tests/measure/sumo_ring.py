"""A level line as a ring in Eclipse SUMO, for the benchmark."""

import math
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import sumo

BIN = Path(sumo.SUMO_HOME) / "bin"


def _write(path, root, elements):
    path.write_text(f"<{root}>{''.join(elements)}</{root}>")


def sumo_command(line, folder, duration_s):
    """Writes the scenario, and returns the command that runs it. The stations are evenly spaced."""
    count, vehicle, vehicles = len(line.stations), line.vehicle, line.service.vehicles
    leg_m, radius_m = line.length_m / count, line.length_m / math.tau
    places = [
        (radius_m * math.cos(math.tau * at / count), radius_m * math.sin(math.tau * at / count))
        for at in range(count)
    ]
    _write(
        folder / "ring.nod.xml",
        "nodes",
        [
            f'<node id="{at}" x="{x}" y="{y}" type="rail_signal"/>'
            for at, (x, y) in enumerate(places)
        ],
    )
    edge = f'allow="rail_urban" speed="{line.service.cruise_kmh / 3.6}" length="{leg_m}"'
    _write(
        folder / "ring.edg.xml",
        "edges",
        [f'<edge id="e{at}" from="{at}" to="{(at + 1) % count}" {edge}/>' for at in range(count)],
    )
    subprocess.run(
        [BIN / "netconvert", "-n", "ring.nod.xml", "-e", "ring.edg.xml", "-o", "ring.net.xml"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    trains = [
        f'<vType id="train" vClass="rail_urban" length="{vehicle.length_m}" sigma="0" speedDev="0" '
        f'accel="{vehicle.acceleration_mps2}" decel="{vehicle.braking_mps2}"/>'
    ]
    for number in range(vehicles):
        first, start_m = divmod(number * line.length_m / vehicles + 30, leg_m)
        legs = [(int(first) + at) % count for at in range(int(duration_s / 50) + 2)]
        stops = (
            f'<stop edge="e{leg}" endPos="{leg_m - 10}" duration="{line.stations[leg].dwell_s}"/>'
            for leg in legs
        )
        trains.append(
            f'<vehicle id="{number}" type="train" depart="0" departPos="{start_m}" '
            'insertionChecks="none">'
            f'<route edges="{" ".join(f"e{leg}" for leg in legs)}"/>{"".join(stops)}</vehicle>'
        )
    _write(folder / "ring.rou.xml", "routes", trains)
    command = [BIN / "sumo", "-n", folder / "ring.net.xml", "-r", folder / "ring.rou.xml"]
    command += ["--end", str(duration_s), "--step-length", "0.1", "--railsignal-moving-block"]
    command += ["--no-step-log", "--no-warnings"]

    # Once with a record of the stops, to be sure that the trains run.
    subprocess.run([*command, "--stop-output", folder / "stops.xml"], check=True)
    stops = len(ET.parse(folder / "stops.xml").getroot())
    assert stops > vehicles * duration_s / 100, f"SUMO's trains made only {stops} stops"
    return command
