"""Drawing a reading for the terminal."""

from dataclasses import dataclass

from rich.cells import cell_len
from rich.columns import Columns
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from ...line.model import Line
from ...rtl.lib.orders import Cause
from .layout import LineState, VehicleReading

_WIDTH, _HEIGHT, _LABEL = 72, 11, 14
#: A larger fleet gets two tables, side by side if the terminal is wide enough.
_TABLE_ROWS = 10
#: A vehicle's number is drawn fewer than this many cells from its place.
_NUDGE = 5
_ASCII = str.maketrans("─│╭╮╰╯■○", "-|++++#o")


def _label(name: str) -> str:
    """Returns a name with one terminal cell to each character, and no control among them."""
    return "".join(c if c.isprintable() and cell_len(c) == 1 else "?" for c in name)


def _state(vehicle: VehicleReading) -> str:
    words = ["doors open"] * vehicle.doors_open + ["silent"] * vehicle.lamp
    if vehicle.cause not in (Cause.NONE, Cause.DOORS):
        words.append(vehicle.cause.name.lower().replace("_", " "))
    return ", ".join(words)


def _headline(reading: LineState) -> str:
    flags = {
        "COLLISION": reading.collision,
        "door blocked": reading.door_blocked,
        "stalled": reading.stalled,
        "wire cut": reading.wire_cut,
        "fast": reading.fast,
    }
    words = ["ALARM" if reading.alarm else "running", *(k for k, on in flags.items() if on)]
    return f"{reading.time_s:.1f} s  {', '.join(words)}"


def one_line(reading: LineState) -> str:
    """Returns a reading as a line of a log."""
    vehicles = (
        f"{number}: {vehicle.position_m:.1f} m {vehicle.speed_mps * 3.6:.0f} km/h {_state(vehicle)}"
        for number, vehicle in enumerate(reading.vehicles, 1)
    )
    return " | ".join([_headline(reading), *map(str.rstrip, vehicles)])


@dataclass(frozen=True)
class LoopView:
    """The loop, run clockwise from its top left, above a table of the vehicles."""

    line: Line
    reading: LineState

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        title = f"{_label(self.line.name)}  {_headline(self.reading)}"
        rows = [[(title, "bold red" if self.reading.alarm else "bold")]]
        rows += self._loop(max(2 * _LABEL, min(_WIDTH, options.max_width)))
        rows += [[("■ station   ○ ghost   1 vehicle", "dim")]]
        for row in rows:
            if options.ascii_only:
                row = [(t.translate(_ASCII).encode("ascii", "replace").decode(), s) for t, s in row]
            yield Text.assemble(*row, no_wrap=True, overflow="crop")
        numbered = list(enumerate(self.reading.vehicles, 1))
        half = -(-len(numbered) // 2) if len(numbered) > _TABLE_ROWS else len(numbered)
        yield Columns([self._table(part) for part in (numbered[:half], numbered[half:]) if part])

    def _loop(self, width: int) -> list[list[tuple[str, str]]]:
        right, bottom = width - 1, _HEIGHT - 1
        # A cell is about twice as high as it is wide, so each one of a side counts twice.
        path = [(x, 0, "─") for x in range(right)]
        path += [(right, y // 2, "│") for y in range(2 * bottom)]
        path += [(x, bottom, "─") for x in range(right, 0, -1)]
        path += [(0, (y + 1) // 2, "│") for y in range(2 * bottom, 0, -1)]
        corners = [(0, 0, "╭"), (right, 0, "╮"), (0, bottom, "╰"), (right, bottom, "╯")]
        cells = [[(" ", "")] * width for _ in range(_HEIGHT)]
        for x, y, rail in path + corners:
            cells[y][x] = rail, "dim"

        def put(position_m: float, glyph: str, style: str) -> tuple[int, int]:
            place = round(position_m / self.line.length_m * len(path))
            # A number that would run into another is drawn a little behind its vehicle.
            for back in range(_NUDGE if glyph.isdigit() else 1):
                x, y, _ = path[(place - back) % len(path)]
                left = min(x, width - len(glyph))
                beside = cells[y][max(0, left - 1) : left + len(glyph) + 1]
                if not any("reverse" in taken for _, taken in beside):
                    break
            cells[y][left : left + len(glyph)] = [(letter, style) for letter in glyph]
            return x, y

        for station in self.line.stations:
            x, y = put(station.position_m, "■", "cyan")
            name = _label(station.name)[:_LABEL]
            x, y = max(3, min(x, right - 2 - len(name))), max(1, min(y, bottom - 1))
            # A name that would run into another is left out.
            if all(
                letter == " "
                for letter, style in cells[y][x - 1 : x + len(name) + 1]
                if style != "dim"
            ):
                cells[y][x : x + len(name)] = [(letter, "cyan") for letter in name]
        for vehicle in self.reading.vehicles:
            put(vehicle.ghost_m, "○", "magenta")
        for number, vehicle in enumerate(self.reading.vehicles, 1):
            colour = "red" if vehicle.lamp else "yellow" if vehicle.doors_open else "green"
            put(vehicle.position_m, str(number), f"bold reverse {colour}")
        return cells

    def _table(self, numbered: list[tuple[int, VehicleReading]]) -> Table:
        table = Table(box=None, pad_edge=False)
        for heading in ("vehicle", "at (m)", "km/h", "ghost (m)"):
            table.add_column(heading, justify="right")
        table.add_column("")
        for number, vehicle in numbered:
            figures = (vehicle.position_m, vehicle.speed_mps * 3.6, vehicle.ghost_m)
            table.add_row(str(number), *(f"{figure:.1f}" for figure in figures), _state(vehicle))
        return table
