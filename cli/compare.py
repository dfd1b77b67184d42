"""`ghostrail compare`."""

import argparse
import sys
from functools import partial
from pathlib import Path

from .common import Commands, add_command, add_line, say, say_json, say_table


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "compare", run)
    add_line(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("out"), help="default: out")


def run(arguments: argparse.Namespace) -> int:
    """Measure the carousel, block and meander systems on one line."""
    from ..boards import toolchain
    from ..line.reader import read_line
    from ..sim.compare.measure import compare
    from ..sim.compare.table import rows

    result = compare(
        read_line(arguments.line),
        arguments.out,
        synthesis=lambda verilog, top: toolchain.area(toolchain.synthesise(verilog, top)),
        progress=partial(print, file=sys.stderr),
    )
    if arguments.json:
        say_json(result)
    else:
        say(result["name"], "bold")
        say_table(["", *result["systems"]], rows(result))
        for name, system in result["systems"].items():
            if not system["carries_service"]:
                say(
                    f"{name} cannot carry the line's service, and ran {system['vehicles']} vehicles"
                )
        say(f"Open {arguments.out / 'compare.svg'}")
    return 0 if result["safe"] else 1
