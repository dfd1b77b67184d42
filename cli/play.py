"""`ghostrail play`."""

import argparse
from pathlib import Path

from .common import Commands, add_command, add_line, progress, say, say_json, warn


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "play", run)
    add_line(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("out"), help="default: out")


def run(arguments: argparse.Namespace) -> int:
    """Write a web page in which the line's RTL runs live, with a guided tour."""
    from ..line.files.output import staged
    from ..line.reader import read_line
    from ..sim.play.page import designs_of, play_html

    designs, refusal = designs_of(read_line(arguments.line))
    if refusal:
        warn(f"the page leaves out the profile patent: {refusal}")
    with staged(arguments.out) as scratch, progress("Building", None):
        size = (scratch / "play.html").write_bytes(play_html(designs, refusal).encode())
    page = arguments.out / "play.html"
    if arguments.json:
        say_json({"file": str(page), "bytes": size, "profiles": list(designs)})
    else:
        say(f"Open {page} ({size / 1000:.0f} kB)")
    return 0
