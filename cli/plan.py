"""`ghostrail plan`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common import (
    Commands,
    add_command,
    add_door_hold,
    add_line,
    add_profile,
    say,
    say_json,
    say_table,
    spaced,
)

if TYPE_CHECKING:
    from ..line.plan import Plan


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "plan", run)
    add_line(parser)
    add_profile(parser)
    add_door_hold(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("out"), help="for marks.csv (default: out)"
    )


def _remarks(plan: "Plan", summary: dict[str, Any]) -> Iterator[str]:
    """Yields what the line file would not lead one to expect."""
    driving, asked_s = plan.driving, plan.line.service.headway_s
    if plan.vehicles == 1 and asked_s and plan.lap_s < asked_s:
        yield f"One lap is shorter than the {asked_s:g} s asked for. To wait, lengthen a dwell"
    if driving.guarded and summary["conditions"] != "typical":
        yield "This service is for ideal vehicles: typical ones will raise alarms"
    if plan.headway_s < summary["min_headway_s"]:
        yield "This service leaves no time to keep to the limits, and will raise alarms"
    if driving.guarded and summary["pace"] != "quick":
        yield "To keep this headway, rides are slower than with a smaller fleet"
    if driving.braking_mps2 < plan.line.vehicle.braking_mps2:
        yield f"The steepest descent sets all braking, to {driving.braking_mps2:.2f} m/s2"
    if delay_s := summary["works_delay_s"]:
        alarms = ", which may raise alarms" * (delay_s > summary["spare_s"])
        yield f"The works are not in the timetable. They cost up to {delay_s:g} s a lap{alarms}"


def run(arguments: argparse.Namespace) -> int:
    """Lay a line's marks, and work out its timetable and margins."""
    from ..line.files.output import staged
    from ..line.plan import make_plan
    from ..line.reader import read_line

    plan = make_plan(read_line(arguments.line), arguments.profile)
    summary = plan.summary(arguments.door_hold_s)
    with staged(arguments.out) as scratch:
        plan.write_marks(scratch / "marks.csv")
    if arguments.json:
        say_json(summary)
        return 0
    say(f"{plan.line.name}: {spaced(plan.vehicles, plan.headway_s)}", "bold")
    say_table(
        ["station", "at (m)", "mark", "ghost arrives (s)", "leaves (s)", "vehicle lags (s)"],
        (
            [name, *(f"{figure:g}" for figure in figures)]
            for name, *figures in map(dict.values, summary["stations"])
        ),
    )
    say(
        "Lap                    {lap_s:g} s, at the {pace} pace\n"
        "Marks                  {marks}, and {special_marks} special\n"
        "Shortest safe headway  {min_headway_s:g} s (moving-block bound {moving_block_s:g} s)\n"
        "It is set by           {limiting_station}\n"
        "Delay without alarm    {spare_s:g} s".format(**summary)
    )
    say(f"Safety margin          {summary['margin_ticks']} ticks at most")
    if typical_s := summary["typical_headway_s"]:
        say(f"With typical vehicles  {typical_s:g} s at the shortest")
    if arguments.door_hold_s is not None:
        say(
            "With doors held {door_hold_s:g} s on average, this fleet sustains "
            "{sustained_headway_s:g} s. The best is {best_vehicles}, "
            "which sustains {best_sustained_headway_s:g} s".format(**summary)
        )
    for remark in _remarks(plan, summary):
        say(remark, "bold")
    say(f"Wrote {arguments.out / 'marks.csv'}")
    return 0
