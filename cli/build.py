"""`ghostrail build`."""

import argparse
import sys
from functools import partial
from pathlib import Path

from .common import (
    Commands,
    add_channels,
    add_command,
    add_driver,
    add_line,
    add_profile,
    chosen_driver,
    say,
    say_json,
)


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "build", run)
    add_line(parser, nargs="?", default="desk")
    parser.add_argument(
        "--board", choices=["icebreaker", "ulx3s"], default="icebreaker", help="default: icebreaker"
    )
    parser.add_argument(
        "--top",
        choices=["line", "vehicle", "post"],
        default="line",
        help="a whole line with its physics, or one unit in real time (default: line)",
    )
    parser.add_argument(
        "--wheel",
        choices=["quadrature", "single"],
        help="the wheel channels of --top vehicle (default: single)",
    )
    parser.add_argument(
        "--depot", action="store_true", help="give a vehicle or the post the pins of the berths"
    )
    add_profile(parser)
    add_driver(parser)
    add_channels(parser, None, "2, but 1 for --top line")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)


def run(arguments: argparse.Namespace) -> int:
    """Build a bitstream for an FPGA board. The default line is desk."""
    from ..boards.build import build
    from ..boards.catalogue import BOARDS
    from ..line.errors import InputError
    from ..line.plan import make_plan
    from ..line.reader import read_line

    if arguments.wheel and (arguments.top, arguments.profile) != ("vehicle", "guarded"):
        raise InputError("--wheel: it is only for --top vehicle with --profile guarded")
    if arguments.depot and arguments.top == "line":
        raise InputError("--depot: it is only for --top vehicle and --top post")
    if arguments.driver is not None and (arguments.top == "post" or arguments.profile != "guarded"):
        raise InputError("--driver: it is only for a top with vehicles, and --profile guarded")
    plan = make_plan(read_line(arguments.line), arguments.profile)
    manifest = build(
        plan,
        arguments.top,
        arguments.out,
        partial(print, file=sys.stderr),
        board=BOARDS[arguments.board],
        quadrature=arguments.wheel == "quadrature",
        depot=arguments.depot,
        channels=arguments.channels,
        driver=chosen_driver(arguments),
    )
    if arguments.json:
        say_json(manifest)
        return 0
    say("{line}, --top {top} --channels {channels}: {vehicles} vehicles".format(**manifest), "bold")
    say(
        "Area    {logic_cells:,} logic cells, {block_rams} block RAMs\n"
        "Timing  {fmax_mhz:.1f} MHz at most: {slack_percent:.0f}% slack".format(**manifest)
    )
    if manifest["route_bytes"]:
        say(f"Route   {manifest['route_bytes']:,} bytes in the flash, behind the bitstream")
    say(f"Wrote {arguments.out / 'ghostrail.bin'}")
    return 0
