"""The arguments and the printing that commands share."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from ..line.carousel.profile import Profile
from ..line.conditions import CONDITIONS

if TYPE_CHECKING:
    from ..sim.driver_file import DriverFile

Commands = argparse._SubParsersAction
Run = Callable[[argparse.Namespace], int]


class _StoreLast(argparse.Action):
    """Stores a value as argparse does, but warns if it displaces one that was given before."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        earlier = vars(namespace).setdefault("given", {}).get(self.dest, value)
        if str(earlier) != str(value):  # NaN is not equal to itself, but its text is.
            warn(f"{flag} {earlier} is ignored, as {flag} {value} follows it")
        namespace.given[self.dest] = value
        setattr(namespace, self.dest, value)


def add_command(
    commands: Commands, name: str, run: Run, *, json: bool = True
) -> argparse.ArgumentParser:
    """Adds a command that ``run`` carries out, and its docstring describes.

    Its arguments have ``given``, which tells an option that was typed from its default.
    """
    parser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.register("action", None, _StoreLast)
    parser.set_defaults(run=run)
    if json:
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def add_line(parser: argparse.ArgumentParser, **options: Any) -> None:
    parser.add_argument("line", metavar="LINE", help="a line file, or a shipped line", **options)


def add_profile(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile",
        choices=[profile.value for profile in Profile],
        default="guarded",
        help="patent leaves out the guards, and keeps the hazards (default: guarded)",
    )


def add_channels(parser: argparse.ArgumentParser, default: int | None = 1, said: str = "") -> None:
    parser.add_argument(
        "--channels",
        type=int,
        choices=[1, 2],
        default=default,
        help=f"2 doubles the vehicle and the post (default: {said or default})",
    )


def add_driver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--driver",
        metavar="FILE",
        help="your own driver, in Verilog (.v, .sv) or in Amaranth (.py, which is run as code)",
    )


def chosen_driver(arguments: argparse.Namespace) -> "DriverFile | None":
    """Reads the file that `--driver` names, if it was given."""
    from ..sim.driver_file import read_driver

    return None if arguments.driver is None else read_driver(arguments.driver)


def add_door_hold(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--door-hold-s",
        metavar="MEAN",
        type=float,
        help="passengers hold the doors at every stop, for an exponential time with this mean",
    )


def add_conditions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--conditions",
        choices=list(CONDITIONS),
        default="ideal",
        help="how far wheels, marks, motors and brakes are from the line file (default: ideal)",
    )
    parser.add_argument("--seed", metavar="S", type=int, default=1, help="draws them (default: 1)")


def printable(text: str) -> str:
    """Returns ``text`` with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def warn(text: str) -> None:
    print(f"ghostrail: warning: {printable(text)}", file=sys.stderr)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which here means that a safety rule failed."""
        raise BrokenPipeError


def _console(stderr: bool = False) -> Console:
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str, style: str = "") -> None:
    console = _console()
    console.print(
        printable(text).encode(console.encoding, "replace").decode(console.encoding), style=style
    )


def say_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def say_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Prints a table whose first column is text and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for at, heading in enumerate(headings):
        table.add_column(heading, justify="right" if at else "left", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    _console().print(table, soft_wrap=False)


@contextmanager
def progress(task: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Shows a bar on standard error, if that is a terminal. Yields a function that moves it."""
    console = _console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        shown = bar.add_task(task, total=None)
        yield lambda done: bar.update(shown, total=total, completed=done)


def spaced(vehicles: int, headway_s: float) -> str:
    """Returns a fleet and its headway in words."""
    if vehicles == 1:
        return f"1 vehicle, every {headway_s:g} s"
    return f"{vehicles} vehicles, {headway_s:g} s apart"
