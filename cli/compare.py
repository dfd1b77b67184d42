"""`ghostrail compare`."""

import argparse
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path

from .common import (
    Commands,
    add_command,
    add_conditions,
    add_door_hold,
    add_line,
    say,
    say_json,
    say_table,
)


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "compare", run)
    add_line(parser)
    add_conditions(parser)
    add_door_hold(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("out"), help="default: out")


def run(arguments: argparse.Namespace) -> int:
    """Measure the carousel, block and meander systems on one line."""
    from ..boards import toolchain
    from ..line.reader import read_line
    from ..sim.compare.measure import compare
    from ..sim.compare.table import columns, rows

    def synthesis(verilog: str, top: str) -> dict[str, int]:
        return asdict(toolchain.area(toolchain.synthesise(verilog, top, dsps=True)))

    result = compare(
        read_line(arguments.line),
        arguments.out,
        synthesis=synthesis,
        progress=partial(print, file=sys.stderr),
        conditions=arguments.conditions,
        seed=arguments.seed,
        door_hold_s=arguments.door_hold_s or 0.0,
    )
    if arguments.json:
        say_json(result)
    else:
        say(f"{result['name']}, under {result['conditions']} conditions", "bold")
        say_table(["", *columns(result)], rows(result))
        for name, system in columns(result).items():
            if system["first_event"]:
                say(f"{name}: {system['first_event']}")
            if not system["carries_service"]:
                say(
                    f"{name} cannot carry the line's service, and ran {system['vehicles']} vehicles"
                )
        say(f"Open {arguments.out / 'compare.svg'}")
    return 0 if result["passed"] else 1
