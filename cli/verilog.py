"""`ghostrail verilog`."""

import argparse
import re
import tomllib
from pathlib import Path

from ..line.errors import InputError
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
    warn,
)


def _hertz(text: str) -> int:
    """Reads 12000000, 12_000_000 or 12e6."""
    try:
        if (value := float(text)).is_integer():
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of hertz")


def _setting(text: str) -> tuple[str, object]:
    """Reads NAME=VALUE, where the value is written as in a line file, or as .4 or False."""
    name, _, value = text.partition("=")
    value = re.sub(r"(?<!\d)\.(?=\d)", "0.", value.lower())
    value = re.sub(r"(?<=\d)\.(?!\d)", ".0", value)
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not NAME=VALUE, with a value such as 0.5, true or [130,160]"
        ) from None
    return name.strip(), parsed


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "verilog", run)
    add_line(parser, nargs="?")
    add_profile(parser)
    add_channels(parser)
    add_driver(parser)
    parser.add_argument("--core", metavar="NAME", help="another patent's core, and not a line")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=_setting,
        action="append",
        default=[],
        help="a parameter of the core, such as vehicle.pulse_m=0.06; may be repeated",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)
    parser.add_argument(
        "--clock-hz", metavar="HZ", type=_hertz, default=12_000_000, help="default: 12 MHz"
    )


def run(arguments: argparse.Namespace) -> int:
    """Export a line's vehicle and post, or one core, as Verilog-2005."""
    from ..line.carousel.wire import wire_warning
    from ..line.plan import make_plan
    from ..line.reader import read_line
    from ..rtl.export import CORES, export_core, export_line

    line = None if arguments.line is None else read_line(arguments.line)
    if arguments.core is not None:
        if line:
            warn(f"{arguments.line} is ignored: a core is the same on every line")
        for flag in ("profile", "channels", "driver"):
            if flag in arguments.given:
                warn(f"--{flag} is ignored: it is for a line, and a core has none")
        settings = dict(arguments.set)
        for name, value in arguments.set:
            if str(value) != str(settings[name]):
                warn(f"--set {name}={value} is ignored, as {name}={settings[name]} follows it")
        manifest = export_core(arguments.core, arguments.out, arguments.clock_hz, settings)
    elif arguments.set:
        raise InputError("--set is for a --core. A line's vehicle is set by its line file")
    elif line:
        plan = make_plan(line, arguments.profile)
        manifest = export_line(
            plan,
            arguments.out,
            arguments.clock_hz,
            channels=arguments.channels,
            driver=chosen_driver(arguments),
        )
        if warning := wire_warning(line, manifest["longest_wire_m"]):
            only_the_clock = not wire_warning(line, plan.longest_wire_m)
            warn(warning + ". It would also work at the default --clock-hz" * only_the_clock)
    else:
        raise InputError(f"give a LINE, or --core with one of {', '.join(CORES)}")
    if arguments.json:
        say_json(manifest)
    else:
        files = ", ".join(module["file"] for module in manifest["modules"].values())
        say(f"Wrote {files} for a clock of {arguments.clock_hz} Hz into {arguments.out}")
    return 0
