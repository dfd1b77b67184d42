"""`ghostrail monitor`."""

import argparse
import signal
import sys
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..line.carousel.profile import Profile
from ..line.errors import InputError
from ..line.model import Line
from .common import Commands, add_command, printable, say, say_json

if TYPE_CHECKING:
    from ..boards.telemetry.layout import LineState


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "monitor", run)
    parser.add_argument(
        "port",
        metavar="PORT",
        help="usually /dev/ttyUSB1 for an iCEBreaker, and /dev/ttyUSB0 for a ULX3S",
    )
    parser.add_argument("--line", default="desk", help="what the board runs (default: desk)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="record a trace.csv there")
    parser.add_argument(
        "--duration-s", metavar="S", type=_seconds, help="of the line's time (default: to Ctrl-C)"
    )
    parser.add_argument(
        "--wait-s",
        metavar="S",
        type=_seconds,
        default=10,
        help="how long to wait for a silent or unplugged board (default: 10)",
    )


def _shown(readings: Iterable["LineState"], line: Line) -> Generator["LineState"]:
    """Draws each reading on a terminal. Anything else gets a line of text a second."""
    from rich.console import Console
    from rich.live import Live

    from ..boards.telemetry.view import LoopView, one_line

    console = Console()
    if console.is_interactive:
        with Live(console=console, refresh_per_second=10) as live:
            for reading in readings:
                live.update(LoopView(line, reading))
                yield reading
    else:
        for reading in readings:
            if reading.time_s.is_integer():
                print(one_line(reading), flush=True)
            yield reading


def run(arguments: argparse.Namespace) -> int:
    """Show the line that a board runs, and record it."""
    from ..boards.telemetry.layout import Telemetry
    from ..boards.telemetry.monitor import TelemetryReceiver
    from ..boards.telemetry.recording import record
    from ..line.plan import make_plan
    from ..line.reader import read_line
    from ..rtl.systems.carousel import CarouselDesign

    line = read_line(arguments.line)
    layouts, refusals = [], {}
    for profile in Profile:
        try:
            layouts.append(Telemetry(CarouselDesign(make_plan(line, profile))))
        except InputError as refusal:
            refusals[profile] = refusal
    if not layouts:
        raise refusals[Profile.GUARDED]
    monitor = TelemetryReceiver(
        arguments.port,
        layouts,
        wait_s=arguments.wait_s,
        notify=lambda text: print(printable(text), file=sys.stderr),
    )
    readings = monitor.readings(arguments.duration_s)
    if not arguments.json:
        readings = _shown(readings, line)
    # Ctrl-C is the usual way to stop, and `timeout` or `kill` should keep the recording too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), closing(readings):
        if arguments.out:
            record(readings, line.length_m, arguments.out)
        else:
            deque(readings, maxlen=0)

    if arguments.json:
        say_json({"frames": monitor.good_frames, "skipped_bytes": monitor.skipped_bytes})
        return 0
    say(f"{monitor.good_frames:,} good frames, {monitor.skipped_bytes:,} bytes skipped")
    if arguments.out and monitor.good_frames:
        say(f"Wrote {arguments.out / 'trace.csv'}")
    return 0
