"""What `--help` prints after the options: where to start, examples, and lists of names."""

import argparse
import shutil
import textwrap
from collections.abc import Mapping
from pathlib import Path

#: By command, each example with its purpose. The empty name is `ghostrail` itself.
EXAMPLES = {
    "": {
        "sim ring": "Simulate one lap of a shipped line, then open out/report.html",
        "sim ring --fault stall:vehicle=1,at_m=703,for_s=200": "Stall a vehicle, and see the "
        "others stop behind it",
        "sim --help": "List the shipped lines and the faults. Every command has examples",
    },
    "plan": {
        "plan ring": "Print the timetable and the shortest safe headway of a shipped line",
        "plan park.toml --out park": "Plan your own line, and write park/marks.csv",
    },
    "sim": {
        "sim ring --conditions typical": "Run one lap with realistic sensors, motors and brakes",
        "sim ring --fault door:vehicle=2,at_s=30,for_s=90": "Block the doors of vehicle 2 for 90 s",
        "sim ring --driver examples/drivers/smooth.v": "Replace the automatic driver with your own",
        "sim ring --profile patent --fault stall:vehicle=1,at_m=703,for_s=200": "Show a "
        "collision that the original 1971 design does not prevent",
    },
    "play": {"play ring --out out/ring": "Write out/ring/play.html"},
    "verilog": {
        "verilog ring --out out/verilog": "Export the vehicle and the post for a 12 MHz clock",
        "verilog --core timing_pilot --set segment_s=0.4 --out out/core": "Export one core",
    },
    "prove": {
        "prove desk": "Prove every rule for a shipped line",
        "prove --only line --out out/proof": "Run one proof, and keep its job and traces",
    },
    "build": {
        "build desk --out out/board": "Build a whole line, with its physics, for an iCEBreaker",
        "build desk --board ulx3s --top vehicle --out out/board": "Build one vehicle for a ULX3S",
    },
    "flash": {"flash out/board/ghostrail.bin": "Program the board that is connected by USB"},
    "monitor": {"monitor /dev/ttyUSB1 --line desk": "Watch a board that was built for desk"},
    "campaign": {"campaign desk --runs 100 --seed 1": "Make 100 runs with random faults"},
    "upsets": {"upsets --channels 1": "Find the flip-flop faults that defeat a single channel"},
    "compare": {"compare ring6 --conditions typical": "Print a table of the three systems"},
    "import": {
        "import gtfs feed.zip": "List the routes of a GTFS feed",
        "import gtfs feed.zip --route 4 --out line.toml": "Write route 4 as a line file",
    },
}
_SHIPPED = Path(__file__).parents[1] / "line" / "shipped"
_EXIT_STATUS = {
    "0": "success",
    "1": "a safety rule, a proof or a target failed",
    "2": "bad input",
    "3": "a tool or a device is missing",
}
_FAULT_SYNTAX = (
    "Write a fault as KIND:key=value,... It starts at time `at_s` (default: 0), or when the "
    "vehicle next passes position `at_m`. It lasts `for_s` seconds, or to the end of the run. "
    "A kind marked * takes no `vehicle`; all others need one, counted from 1."
)


def _wrapped(text: str, first: str, indent: str) -> str:
    width = max(shutil.get_terminal_size().columns - 2, 40)
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=indent)


def _listed(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows)) + 4
    return [_wrapped(text, f"  {name}".ljust(width), " " * width) for name, text in rows.items()]


def _lines() -> list[str]:
    from ..line.reader import read_line, shipped_lines

    rows = {}
    for name in shipped_lines():
        # By its path, because a file of the same name in the working folder would win.
        line = read_line(_SHIPPED / f"{name}.toml")
        rows[name] = f"{line.name}: {line.length_m:g} m, {len(line.stations)} stations"
    return _listed(rows | {"random-N": "A random line, generated from the seed N"})


def _faults() -> list[str]:
    from ..sim.faults.kinds import KINDS

    rows = {name + " *" * kind.line_wide: kind.effect for name, kind in KINDS.items()}
    return [_wrapped(_FAULT_SYNTAX, "  ", "  "), "", *_listed(rows)]


class Parser(argparse.ArgumentParser):
    """Adds sections to the help. They are built on request, so they cost a command no time."""

    def format_help(self) -> str:
        command = self.prog.partition(" ")[2]
        examples = [
            f"{_wrapped(purpose, '  # ', '  # ')}\n  ghostrail {arguments}"
            for arguments, purpose in EXAMPLES[command].items()
        ]
        sections = {"examples": examples}
        if not command:
            sections = {"where to start": examples, "exit status": _listed(_EXIT_STATUS)}
        elif command == "sim":
            sections = {"shipped lines": _lines(), "faults": _faults(), **sections}
        texts = ("\n".join(["", f"{title}:", *rows, ""]) for title, rows in sections.items())
        return super().format_help() + "".join(texts)
