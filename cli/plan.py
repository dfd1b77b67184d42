"""`ghostrail plan`."""

import argparse
from pathlib import Path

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
    warn,
)


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "plan", run)
    add_line(parser)
    add_profile(parser)
    add_door_hold(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("out"), help="for marks.csv (default: out)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Lay a line's marks, and work out its timetable and margins."""
    from ..line.carousel.margins import CLEARANCE_M
    from ..line.carousel.wire import wire_warning
    from ..line.files.output import staged
    from ..line.plan import make_plan
    from ..line.reader import read_line

    plan = make_plan(read_line(arguments.line), arguments.profile)
    summary = plan.summary(arguments.door_hold_s)
    with staged(arguments.out) as scratch:
        plan.write_marks(scratch / "marks.csv")
    if warning := wire_warning(plan.line, plan.longest_wire_m):
        warn(warning)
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
    if plan.driving.guarded:
        keys = " and ".join(f"vehicle.{key}" for key in summary["emergency_assumed"])
        figures = "{emergency_mps2:g} m/s2 within {emergency_response_s:g} s".format(**summary)
        say(f"Emergency brake        {figures}" + f" (assumed: give {keys})" * bool(keys))
    if summary["clearance_m"] > CLEARANCE_M:
        say(f"Clearance              {summary['clearance_m']:g} m")
    say(f"Longest wire           {plan.longest_wire_m // 100 / 10:g} km from the post")
    if typical_s := summary["typical_headway_s"]:
        say(f"With typical vehicles  {typical_s:g} s at the shortest")
    if arguments.door_hold_s is not None:
        say(
            "With doors held {door_hold_s:g} s on average, this fleet sustains "
            "{sustained_headway_s:g} s. The best is {best_vehicles}, "
            "which sustains {best_sustained_headway_s:g} s".format(**summary)
        )
    for remark in summary["remarks"]:
        say(remark, "bold")
    say(f"Wrote {arguments.out / 'marks.csv'}")
    return 0
