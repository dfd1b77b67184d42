"""`ghostrail flash`."""

import argparse
from pathlib import Path

from .common import Commands, add_command, say, say_json


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "flash", run)
    parser.add_argument("bitstream", metavar="BITSTREAM", type=Path, help="a ghostrail.bin")
    parser.add_argument(
        "--programmer",
        choices=["openFPGALoader", "iceprog"],
        help="default: the first that is installed",
    )
    parser.add_argument(
        "--serial", metavar="S", help="the USB serial number of one board, if several are attached"
    )


def run(arguments: argparse.Namespace) -> int:
    """Write a bitstream into a board's flash, and verify it."""
    from ..boards.flash import flash

    programmer = flash(arguments.bitstream, arguments.programmer, arguments.serial)
    if arguments.json:
        say_json({"bitstream": str(arguments.bitstream), "programmer": programmer})
    else:
        say(f"Wrote and verified {arguments.bitstream} with {programmer}")
    return 0
