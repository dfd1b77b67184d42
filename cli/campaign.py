"""`ghostrail campaign`."""

import argparse
from pathlib import Path

from .common import (
    Commands,
    add_channels,
    add_command,
    add_driver,
    add_line,
    add_profile,
    chosen_driver,
    progress,
    say,
    say_json,
    say_table,
)


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "campaign", run)
    add_line(parser)
    add_profile(parser)
    add_channels(parser)
    add_driver(parser)
    add = parser.add_argument
    add("--runs", metavar="N", type=int, default=100, help="default: 100")
    add("--seed", metavar="S", type=int, default=1, help="default: 1")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on the local cores")
    add(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("out"),
        help="for the journal (default: out)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Attack a line with seeded random faults, singly and in pairs."""
    from ..line.carousel.profile import Profile
    from ..line.reader import read_line
    from ..sim.campaign.runner import run_campaign

    line = read_line(arguments.line)
    with progress("Running", arguments.runs) as advance:
        summary = run_campaign(
            line,
            runs=arguments.runs,
            seed=arguments.seed,
            folder=arguments.out,
            profile=Profile(arguments.profile),
            channels=arguments.channels,
            driver=chosen_driver(arguments),
            scheduler=arguments.scheduler,
            progress=advance,
        )
    if arguments.json:
        say_json(summary)
        return int(bool(summary["failures"]))
    columns = ["runs", "unsafe", "overspeeds", "missed_stops", "passing", "recovered"]
    tallies = summary["kinds"] | {"all": summary}
    say_table(
        ["fault", *(column.replace("_", " ") for column in columns)],
        ([kind, *(tally[column] for column in columns)] for kind, tally in tallies.items()),
    )
    for failure in summary["failures"]:
        verdict = "missed a stop" if failure["missed_stops"] else "did not recover"
        verdict = verdict if failure["safe"] else "was unsafe"
        say(f"Run {failure['run']} {verdict}: {failure['remark']}", "bold red")
        say(f"  {failure['replay']}")
    say(f"{summary['resumed']} runs were already in {summary['journal']}")
    return int(bool(summary["failures"]))
