"""`ghostrail plan`."""

import argparse
from pathlib import Path

from .common import Commands, add_command, add_line, add_profile, say, say_json, say_table


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "plan", run)
    add_line(parser)
    add_profile(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("out"), help="for marks.csv (default: out)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Lay a line's marks, and work out its timetable and margins."""
    from ..line.files.output import staged
    from ..line.plan import make_plan
    from ..line.reader import read_line

    plan = make_plan(read_line(arguments.line), arguments.profile)
    with staged(arguments.out) as scratch:
        plan.write_marks(scratch / "marks.csv")
    summary = plan.summary()
    if arguments.json:
        say_json(summary)
        return 0
    say(f"{plan.line.name}: {plan.vehicles} vehicles, {plan.headway_s:g} s apart", "bold")
    say_table(
        ["station", "at (m)", "mark", "ghost arrives (s)", "leaves (s)", "vehicle lags (s)"],
        (
            [name, *(f"{figure:g}" for figure in figures)]
            for name, *figures in map(dict.values, summary["stations"])
        ),
    )
    say(
        "Lap                    {lap_s:g} s\n"
        "Marks                  {marks}, and {special_marks} special\n"
        "Shortest safe headway  {min_headway_s:g} s (moving-block bound {moving_block_s:g} s)\n"
        "Delay without alarm    {spare_s:g} s".format(**summary)
    )
    say(f"Safety margin          {summary['margin_ticks']} ticks at most")
    if typical_s := summary["typical_headway_s"]:
        say(f"With typical vehicles  {typical_s:g} s at the shortest")
    if plan.driving.guarded and summary["conditions"] != "typical":
        say("This service is for ideal vehicles: typical ones will raise alarms", "bold")
    say(f"Wrote {arguments.out / 'marks.csv'}")
    return 0
