"""The `ghostrail` command."""

import argparse
import json
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ..line.errors import GhostrailError, InputError, ToolError
from . import (
    build,
    campaign,
    compare,
    flash,
    importing,
    monitor,
    plan,
    play,
    prove,
    sim,
    upsets,
    verilog,
)
from .common import printable
from .help import Parser

#: Each has `add_to`, which adds its parser. They import what they run only when they run it.
COMMANDS = (
    plan,
    sim,
    play,
    verilog,
    prove,
    build,
    flash,
    monitor,
    campaign,
    upsets,
    compare,
    importing,
)
#: `EX_SOFTWARE` of sysexits.h, and what a shell reports for SIGPIPE.
_INTERNAL_ERROR, _CLOSED_PIPE = 70, 141
_NO_ADDRESS_SPACE = (
    "Yosys reserves more address space than `ulimit -v` allows, although it uses little of it: "
    "raise that limit to 16 GB, or remove it"
)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="ghostrail",
        description="Automatic train control from five old patents, as open hardware.",
    )
    parser.add_argument("--version", action="version", version=f"ghostrail {version('ghostrail')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands)
    return parser


def _diagnosis(error: BaseException) -> tuple[str, int]:
    """Returns the message and the exit status for an error that ended a command."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 130
    # Yosys and nextpnr from PyPI run in a child process, whose error arrives only as text.
    if "mmap failed to reserve" in str(error):
        return _NO_ADDRESS_SPACE, ToolError.status
    if isinstance(error, GhostrailError):
        return str(error), error.status
    if isinstance(error, MemoryError):
        return "out of memory. Free some, or raise the limit of `ulimit -v`", ToolError.status
    if isinstance(error, OSError):
        return f"{error.filename or 'cannot go on'}: {error.strerror or error}", InputError.status
    traceback.print_exception(error)
    return "internal error. Please report it, with the traceback above", _INTERNAL_ERROR


def _run(arguments: argparse.Namespace) -> int:
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        message, status = _diagnosis(error)
    # Amaranth would complain of every component that the error left unused.
    warnings.simplefilter("ignore")
    print(f"ghostrail: {printable(message)}", file=sys.stderr)
    if getattr(arguments, "json", False):
        print(json.dumps({"error": message, "status": status}))
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    try:
        try:
            return _run(_parser().parse_args(argv))
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes both streams again as it exits, which must not fail a second time.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return _CLOSED_PIPE
