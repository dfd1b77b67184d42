"""`ghostrail upsets`."""

import argparse

from .common import (
    Commands,
    add_channels,
    add_command,
    add_line,
    add_profile,
    progress,
    say,
    say_json,
    say_table,
)

_SHOWN_FAILURES = 5


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "upsets", run)
    add_line(parser, nargs="?", default="desk")
    add_profile(parser)
    add_channels(parser, 2)
    parser.add_argument(
        "--moments", metavar="N", type=int, default=4, help="runs for each fault (default: 4)"
    )
    parser.add_argument("--seed", metavar="S", type=int, default=1, help="draws them (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    """Flip every flip-flop, and stick it at 0 and at 1. The default line is desk."""
    from ..line.carousel.profile import Profile
    from ..line.reader import read_line
    from ..sim.campaign.upsets import VERDICTS, run_upsets

    line = read_line(arguments.line)
    with progress("Running", 1) as advance:
        summary = run_upsets(
            line,
            channels=arguments.channels,
            moments=arguments.moments,
            seed=arguments.seed,
            profile=Profile(arguments.profile),
            progress=advance,
        )
    failures = summary["failures"]
    if arguments.json:
        say_json(summary)
    else:
        say_table(
            ["unit", "flip-flops", "fault", *VERDICTS], (row.values() for row in summary["counts"])
        )
        for failure in failures[:_SHOWN_FAILURES]:
            say(f"Unsafe: {failure['flip_flop']}", "bold red")
            say(f"  {failure['replay']}")
        more = " --json lists them all." * (len(failures) > _SHOWN_FAILURES)
        say(f"{len(failures):,} of {summary['runs']:,} runs were unsafe.{more}", "bold")
    return int(bool(failures))
