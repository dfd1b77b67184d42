"""The `ghostrail` command."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ..line.errors import GhostrailError
from . import build, campaign, compare, flash, importing, monitor, plan, prove, sim, upsets, verilog
from .common import printable

#: Each has `add_to`, which adds its parser. They import what they run only when they run it.
COMMANDS = (plan, sim, verilog, prove, build, flash, monitor, campaign, upsets, compare, importing)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ghostrail",
        description="Automatic train control from five old patents, as open hardware.",
        epilog="Exit status: 0 all held; 1 a safety rule, proof or target failed; "
        "2 bad input; 3 a tool or device is missing.",
    )
    parser.add_argument("--version", action="version", version=f"ghostrail {version('ghostrail')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except GhostrailError as error:
        message, status = str(error), error.status
    except OSError as error:
        message, status = f"{error.filename or 'cannot go on'}: {error.strerror or error}", 2
    # Amaranth would complain of every component that the error left unused.
    warnings.simplefilter("ignore")
    print(f"ghostrail: {printable(message)}", file=sys.stderr)
    if getattr(arguments, "json", False):
        print(json.dumps({"error": message, "status": status}))
    return status
