"""One table of a GTFS feed: its header, its rows and the types of their values.

A table is read as a stream and only the wanted rows are kept, so a nation's feed takes little
memory. They stay text until ``Row`` gives a value its type, or names the line on which it is wrong.
"""

import csv
import io
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache
from itertools import chain, islice

from ...errors import InputError
from ...files.spelling import folded, located, number

DAY_S = 86_400
MAX_ROWS = 2_000_000
MAX_LINE_CHARACTERS = 100_000
#: A spreadsheet may have a title or blank rows above the header.
_HEADER_LINES = 10
_SEPARATORS = ",;\t|"
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_key = cache(folded)


@dataclass(frozen=True, slots=True)
class Header:
    """Where a table starts, and how it is laid out."""

    source: str
    line: int
    separator: str
    width: int
    #: The place of each column, by its folded name.
    columns: Mapping[str, int]


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    """One record. A column that is empty or absent reads as ``""``."""

    header: Header
    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: str) -> str:
        at = self.header.columns.get(_key(column))
        return "" if at is None else self.cells[at]

    def refusal(self, column: str, cause: str) -> InputError:
        return located(self.header.source, self.line, column, cause)

    def number(self, column: str, low: float = 0, high: float = 1e15) -> float:
        try:
            value = number(self[column])
        except ValueError as error:
            raise self.refusal(column, str(error)) from None
        if not low <= value <= high:
            raise self.refusal(column, f"it must be from {low:g} to {high:g}, not {value:g}")
        return value

    def whole(self, column: str, low: int = 0, high: int = 10**15) -> int:
        """Reads a whole number. 12.0 is one, but 1.000 may be a thousand."""
        value, text = self.number(column, low, high), self[column]
        if value % 1 or ("." in text and re.fullmatch(r"\d{1,3}\.\d{3}", text)):
            raise self.refusal(column, f"it must be a whole number with no point, not {text:.40}")
        return int(value)

    def code(self, column: str) -> int | None:
        """Reads one of the numbered choices of an optional column."""
        return self.whole(column) if self[column] else None

    def seconds(self, column: str) -> int | None:
        """Reads a time of the service day, which may run past 24:00:00."""
        if not (text := self[column]):
            return None
        if (time_s := _time_s(text)) is None:
            cause = f"{text!r:.40} is no time. Write HH:MM:SS, as in 08:05:00 or 25:10:00"
            raise self.refusal(column, cause)
        return time_s

    def day(self, column: str) -> int:
        """Reads a date as its ordinal. Only a date that starts with its year is unambiguous."""
        try:
            return date.fromisoformat(self[column].removesuffix(".0")).toordinal()
        except ValueError:
            cause = f"{self[column]!r:.40} is no date. Write YYYYMMDD, as in 20250131"
            raise self.refusal(column, cause) from None


@lru_cache(maxsize=DAY_S)
def _time_s(text: str) -> int | None:
    time = _TIME.fullmatch(text)
    return int(time[1]) * 3600 + int(time[2]) * 60 + int(time[3] or 0) if time else None


def read_rows(
    pieces: Iterable[str], source: str, needs: Sequence[str], among: Collection[str] | None
) -> list[Row]:
    """Returns the rows whose first column of ``needs`` is ``among`` those given, or not empty."""
    lines = chain.from_iterable(map(io.StringIO, _whole_lines(pieces, source)))
    head = list(islice(lines, _HEADER_LINES))
    if not "".join(head).strip():
        return []
    header = _header(head, source, needs)
    records = csv.reader(
        chain(head[header.line :], lines),
        delimiter=header.separator,
        skipinitialspace=True,
        strict=True,
    )
    at, wanted = header.columns[_key(needs[0])], frozenset(among or ())
    rows, lines_read = [], 0
    try:
        for cells in records:
            if len(cells) > at and (
                (key := cells[at].strip()) in wanted or (key and among is None)
            ):
                rows.append(_row(header, header.line + lines_read + 1, cells))
                if len(rows) > MAX_ROWS:
                    cause = f"a route may have at most {MAX_ROWS:,} rows in a table"
                    raise InputError(f"{source}: {cause}")
            lines_read = records.line_num
    except csv.Error:
        cause = 'a quote is not closed. Put the whole value in quotes, and write "" inside them'
        raise located(source, header.line + lines_read + 1, "", cause) from None
    return rows


def _whole_lines(pieces: Iterable[str], source: str) -> Iterator[str]:
    """Regroups the pieces of a text so that each ends at the end of a line."""
    rest = ""
    for piece in pieces:
        whole, end, rest = (rest + piece).rpartition("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{source}: a line may have at most {MAX_LINE_CHARACTERS:,} characters"
            )
        yield whole + end
    yield rest


def _header(head: list[str], source: str, needs: Sequence[str]) -> Header:
    """Finds the header among the first lines: it is the one that names the most of ``needs``."""
    head = [text[:MAX_LINE_CHARACTERS] for text in head]
    titles = [re.split(f"[{_SEPARATORS}]", text.replace('"', "")) for text in head]
    named = [sum(_key(column) in map(folded, cells) for column in needs) for cells in titles]
    line = named.index(max(named)) + 1
    separator = max(_SEPARATORS, key=head[line - 1].count)
    cells = next(csv.reader([head[line - 1]], delimiter=separator, skipinitialspace=True), [])
    columns = {folded(cell): at for at, cell in enumerate(cells)}
    for column in needs:
        if _key(column) not in columns:
            raise located(source, line, column, "this column is missing, and GTFS requires it")
    for at, cell in enumerate(cells):
        if folded(cell) and columns[folded(cell)] != at:
            raise located(source, line, f"{cell:.40}", "this column is given twice: drop one")
    return Header(source, line, separator, len(cells), columns)


def _row(header: Header, line: int, cells: list[str]) -> Row:
    # Ids and times repeat, so one copy of each serves all rows.
    values = [sys.intern(cell.strip()) for cell in cells] + [""] * (header.width - len(cells))
    if any(values[header.width :]):
        remedy = "Put text with a comma in quotes, and write decimals with a point"
        cause = f"it has more values than the header has names. {remedy}"
        raise located(header.source, line, "", cause)
    return Row(header, line, tuple(values[: header.width]))
