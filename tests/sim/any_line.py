"""Draws line files from the whole range of every key, and checks that each is refused or runs.

python tests/sim/any_line.py --lines 1000
"""

import argparse
import math
import os
import random
import re
import sys
import traceback
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

from ghostrail.line.errors import InputError
from ghostrail.line.files.writer import line_text
from ghostrail.line.model import (
    Gradient,
    Limit,
    Line,
    RollingStock,
    Service,
    Station,
    Stretch,
    keys_of,
)
from ghostrail.line.reader import parse_line
from ghostrail.rtl.systems.registry import SYSTEMS, choose_design
from ghostrail.sim.run.simulation import simulate

#: The chance of each end of a range, and of the upper end of one that makes a line large.
END, LARGE = 0.15, 0.03
#: The chance that a value ignores what the other keys allow.
HEEDLESS = 0.02
#: A refusal names the file, a key and a cause.
REFUSAL = re.compile(r"drawn\.toml: (?:line \d+: )?([a-z_]+)[\[\]\d]*([.\w]*): \S.{15}")
#: A lap is at least this share of the quickest run, and at most this many times a sluggish one.
QUICKEST, SLOWEST = 0.9, 1.5
LAPS = 2


def between(rng, low, high, top=END):
    """Favours the ends. A range that spans decades is drawn in the logarithm.

    Where the ``top`` is to be rare, so are the values near it, which keeps most lines cheap.
    """
    chance = rng.random()
    if chance < END + top or high <= low:
        return low if chance < END or high <= low else high
    if low >= 0 and high > 50 * max(low, 0.5):
        share = rng.random() ** (1 if top == END else 2)
        return round(max(low, 0.5) ** (1 - share) * high**share, 2)
    return round(rng.uniform(low, high), 2)


def draw(seed):
    """Returns the text of a line file."""
    rng = random.Random(f"any line/{seed}")

    def value(kind, key, low=-math.inf, high=math.inf, top=END):
        least, most = keys_of(kind)[key].metadata["range"]
        if rng.random() >= HEEDLESS:
            least, most = max(least, min(low, most)), min(most, max(high, least))
        drawn = between(rng, least, most, top)
        return round(drawn) if key.endswith("_kmh") or key in ("vehicles", "cars") else drawn

    def optional(kind, chance, *keys):
        return {key: value(kind, key) for key in keys if rng.random() < chance}

    def count(key, least):
        most = keys_of(Line)[key].metadata["most"] if rng.random() < LARGE else 5
        return round(between(rng, least, most)) * (least or rng.random() < 0.6)

    def places(number, apart_m):
        """Rising positions, some at the ends of the loop and some as close as is allowed."""
        found = [between(rng, 0, 1) * length_m if rng.random() < 0.5 else 0.0]
        for at_m in sorted(rng.uniform(0, length_m) for _ in range(number - 1)):
            found.append(found[-1] + apart_m if rng.random() < END else at_m)
            found.sort()
        kept = []
        for at_m in (round(min(each, length_m), 1) for each in found):
            if not kept or apart_m <= round(at_m - kept[-1], 1) <= length_m - apart_m:
                kept += [at_m] * (not kept or at_m - kept[0] <= length_m - apart_m)
        return kept

    def stretches(key):
        ends_m = places(2 * count(key, 0), 0.1) + [length_m] * (rng.random() < END)
        pairs = zip(ends_m[::2], ends_m[1::2], strict=False)
        return [{"from_m": start, "to_m": end} for start, end in pairs if start < end]

    # Long lines are slow to plan and to run, so only one in ten may be over 4 km.
    length_m = round(value(Line, "length_m", high=math.inf if rng.random() < 0.1 else 4000))
    vehicle = RollingStock(
        length_m=value(RollingStock, "length_m", high=length_m / 2),
        **{
            key: value(RollingStock, key)
            for key in ("max_speed_kmh", "acceleration_mps2", "braking_mps2")
        },
        **optional(RollingStock, 0.6, "response_s", "jerk_mps3"),
        **optional(RollingStock, 0.15, "cars", "emergency_mps2", "emergency_response_s"),
    )
    cruise_kmh = value(Service, "cruise_kmh", high=vehicle.max_speed_kmh)
    fleet = rng.choice(
        [
            {"vehicles": value(Service, "vehicles", high=rng.choice([1, 3, length_m / 300]))},
            {"headway_s": value(Service, "headway_s", low=rng.choice([1, 300, 3000]))},
        ]
    )
    tick = {"tick_s": round(20 * value(Service, "tick_s")) / 20} if rng.random() < 0.6 else {}
    # The manual: a slope must leave 0.3 m/s² of the brake, and a climb 0.1 m/s² of the motor.
    descent = math.floor((vehicle.braking_mps2 - 0.3) / 0.00981)
    climb = math.floor((vehicle.acceleration_mps2 - 0.115 - 0.002 * cruise_kmh / 3.6) / 0.00981)
    return line_text(
        Line(
            name=f"Line {seed}",
            length_m=length_m,
            **optional(Line, 0.2, "wire_m"),
            service=Service(cruise_kmh=cruise_kmh, **fleet, **tick),
            vehicle=vehicle,
            stations=tuple(
                Station(
                    name=f"S{number}",
                    position_m=at_m,
                    dwell_s=value(Station, "dwell_s", top=LARGE),
                    min_stop_s=value(Station, "min_stop_s", top=LARGE)
                    if rng.random() < 0.3
                    else None,
                )
                for number, at_m in enumerate(places(count("stations", 1), 20), 1)
            ),
            limits=tuple(
                Limit(**ends, speed_kmh=value(Limit, "speed_kmh")) for ends in stretches("limits")
            ),
            works=tuple(Stretch(**ends) for ends in stretches("works") * (rng.random() < 0.3)),
            gradients=tuple(
                Gradient(
                    **ends, permille=value(Gradient, "permille", -descent, min(climb, descent))
                )
                for ends in stretches("gradients")
            ),
        )
    )


def estimated_lap_s(line, system, sluggish):
    """Runs a point along the lap, without the planner's help: full power, cruise, full brake.

    A sluggish run has a real motor at 80%, half of the brake that the steepest descent leaves,
    and keeps under every limit, which it takes up early. It keeps to the works too.
    """
    vehicle, first_m = line.vehicle, line.stations[0].position_m
    steps = min(math.ceil(line.length_m), 20_000) * 2
    step_m, cruise_mps = line.length_m / steps, line.service.cruise_kmh / 3.6
    at_m = (first_m + np.arange(steps) * step_m) % line.length_m

    def under(start_m, end_m):
        return (at_m - start_m) % line.length_m < end_m - start_m

    pull_mps2, top_mps = np.zeros(steps), np.full(steps, cruise_mps)
    for slope in line.gradients:
        pull_mps2[under(slope.from_m, slope.to_m)] = 0.00981 * slope.permille
    swing_s = max(vehicle.acceleration_mps2, vehicle.braking_mps2) / vehicle.jerk_mps3
    braking_mps2 = vehicle.braking_mps2 + max(pull_mps2.max(), 0)
    if sluggish:
        rated_mps2 = min(vehicle.braking_mps2, 0.9 * (vehicle.emergency_mps2 or math.inf))
        braking_mps2 = max(rated_mps2 + min(pull_mps2.min(), 0), 0.1) / 2
    # The speed loop of `block` is proportional: a slope moves its speed by the pull times this.
    loop_s = max(1, 4 * vehicle.response_s, swing_s) * (system == "block")
    if not sluggish:
        top_mps -= np.minimum(pull_mps2, 0) * loop_s
    limits = [(each, each.speed_kmh / 3.6) for each in line.limits]
    for zone, limit_mps in limits + [(each, cruise_mps / 3) for each in line.works * sluggish]:
        # A code of `block` holds for a whole block, which is a braking distance long.
        block_m = max(cruise_mps**2 - limit_mps**2, 0) / (4 * braking_mps2) * (system == "block")
        early_m = (10 * min(limit_mps, cruise_mps) + block_m) * sluggish
        inside = under(zone.from_m - early_m, zone.to_m + vehicle.length_m + step_m * sluggish)
        top_mps[inside] = np.minimum(top_mps[inside], limit_mps)
    if sluggish:
        # It also keeps a margin everywhere for the steepest descent.
        short_mps = 0.6 + (np.maximum(pull_mps2, 0) - min(pull_mps2.min(), 0)) * loop_s
        top_mps = np.maximum(top_mps - short_mps, top_mps / (8 if system == "block" else 4))
    for station in line.stations:
        top_mps[round((station.position_m - first_m) / step_m) % steps] = 0
    speeds = [*top_mps.tolist(), 0.0]
    for at, pull in enumerate(pull_mps2.tolist()):
        motor_mps2 = vehicle.acceleration_mps2 - min(pull, 0) * (not sluggish)
        if sluggish:
            motor_mps2 *= 0.8 * min(1, 9.7 / max(speeds[at], 1))
            motor_mps2 -= pull + 0.015 + 0.00012 * speeds[at] ** 2
            motor_mps2 = max(motor_mps2, 0.05) if speeds[at] < 9.7 else motor_mps2
        reached = math.sqrt(max(speeds[at] ** 2 + 2 * motor_mps2 * step_m, 0.1))
        speeds[at + 1] = min(speeds[at + 1], reached)
    for at in reversed(range(steps)):
        speeds[at] = min(speeds[at], math.sqrt(speeds[at + 1] ** 2 + 2 * braking_mps2 * step_m))
    means_mps = np.maximum(np.convolve(speeds, [0.5, 0.5], "valid"), 0.2)
    lost_s = (10 + 2 * swing_s + 10 * vehicle.response_s) * sluggish
    stands_s = sum(max(at.dwell_s, at.min_stop_s or 0) + lost_s for at in line.stations)
    return float((step_m / means_mps).sum()) + stands_s


def check_plan(line, system, design):
    assert design.lap_s > QUICKEST * (
        quickest_s := estimated_lap_s(line, system, sluggish=False)
    ), f"a lap of {design.lap_s:g} s is too quick for {quickest_s:.0f} s"
    longest_s = SLOWEST * estimated_lap_s(line, system, sluggish=True)
    if design.lap_s > longest_s:
        # A fleet's lap is padded to whole headways, and one long stop can make those long.
        lap_s = choose_design(line.alone(), system).lap_s
        assert lap_s <= longest_s, f"a lap of {lap_s:g} s is over {longest_s:.0f} s"
    assert design.headway_s <= (line.service.headway_s or math.inf)
    assert design.vehicles == (line.service.vehicles or design.vehicles)
    if system == "carousel":
        assert design.plan.moving_block_s <= design.headway_s, "the service beats its bound"


def check_run(line, design):
    """Works are in no timetable, so on a line with works a vehicle may be late."""
    result = simulate(design, duration_s=LAPS * design.lap_s)
    assert result.summary["passed"], result.summary["events"][0]["text"]
    if line.works:
        assert result.last.position_m.max() > design.starts_m.max(), "nothing moves"
        return
    assert not result.summary["alarms"], f"alarm: {result.summary['alarms'][0]}"
    for vehicle in range(1, design.vehicles + 1):
        stops = [stop for stop in result.stops if stop.vehicle == vehicle]
        assert len(stops) >= LAPS * len(line.stations) - 1, f"vehicle {vehicle} is late"
        # A vehicle that starts from rest between stations may be late at the first.
        for stop in stops[1:]:
            dwell_s = line.stations[stop.station].dwell_s
            assert stop.dwell_s is None or stop.dwell_s > dwell_s - 0.11, f"{stop} of {dwell_s} s"


def refused_key(message):
    named = REFUSAL.match(message)
    assert named, f"no key or no cause in: {message}"
    return named[1] + named[2]


def try_line(seed, system, most_clocks):
    """Returns `refused` with the key, `ran`, or `planned` if the run would take too many clocks."""
    try:
        line = parse_line(draw(seed), "drawn.toml")
        design = choose_design(line, system)
    except InputError as error:
        return f"refused: {refused_key(str(error))}"
    check_plan(line, system, design)
    if LAPS * design.lap_s * design.clock_hz * design.vehicles > most_clocks:
        return "planned"
    if system == "carousel":  # This lays the line at every pace, which doubles a plan's time.
        assert design.plan.moving_block_s <= design.plan.min_headway_s, "the plan beats its bound"
    check_run(line, design)
    return "ran"


def outcome_of(seed, system, most_clocks):
    """Returns a row for the journal: the seed, the system, the processor time and the outcome."""
    began_s = sum(os.times()[:4])
    try:
        outcome = try_line(seed, system, most_clocks)
    except Exception as error:
        outcome = f"FAILED: {' '.join(traceback.format_exception_only(error)[0].split())}"
    return f"{seed} {system} {sum(os.times()[:4]) - began_s:.1f} s: {outcome}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--lines", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=SYSTEMS)
    parser.add_argument(
        "--most-clocks",
        type=float,
        default=math.inf,
        help="only plan a line whose run takes more clocks, added up over its vehicles",
    )
    parser.add_argument(
        "--journal",
        type=Path,
        default=os.devnull,
        help="add each outcome to this file, and skip the lines that it already has",
    )
    parser.add_argument("--show", action="store_true", help="print the first seed's line file")
    arguments = parser.parse_args(argv)
    if arguments.show:
        return print(draw(arguments.first), end="")
    counts = Counter()
    with arguments.journal.open("a+", encoding="utf-8") as journal:
        journal.seek(0)
        done = {tuple(row.split()[:2]): row for row in journal}
        seeds = range(arguments.first, arguments.first + arguments.lines)
        for seed, system in product(seeds, arguments.systems):
            if not (row := done.get((str(seed), system))):
                row = outcome_of(seed, system, arguments.most_clocks)
                print(row, file=journal, flush=True)
                print(row, flush=True)
            counts[system, row.split()[4].rstrip(":")] += 1
    for (system, outcome), number in sorted(counts.items()):
        print(f"{system:10}{outcome:10}{number:6}")
    return any(outcome == "FAILED" for _, outcome in counts)


if __name__ == "__main__":
    sys.exit(main())
