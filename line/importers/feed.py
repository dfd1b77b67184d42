"""The tables of a GTFS feed, from a zip or a folder.

Polars parses and filters them as text, so a nation's feed takes little memory. Only the rows of
one route are then given types, by ``Row``, which names the line of a value that is wrong.
"""

import csv
import re
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path, PurePosixPath

import polars as pl

from ..errors import InputError
from ..files.decoding import decoded
from ..files.spelling import folded, located, number

MAX_FILES = 10_000
MAX_TABLE_BYTES = 8_000_000_000
#: Real tables pack 5 to 30 times. Small ones are harmless however well they pack.
MAX_PACKING, _HARMLESS_BYTES = 200, 50_000_000
MAX_ROWS = 2_000_000
_HEADER_LINES, _HEADER_CHARACTERS = 10, 10_000
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_PADDED_QUOTE = re.compile(r' "(?<=[,;\t| ] ")')
#: Columns of our own: a row's line, and whatever it holds beyond the header.
_LINE, _SPARE = "(line)", "(spare)"
_key = cache(folded)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True, slots=True)
class Row:
    """One record. A column that is empty or absent reads as ``""``."""

    source: str
    line: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(_key(column), "")

    def refusal(self, column: str, cause: str) -> InputError:
        return located(self.source, self.line, column, cause)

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
        value = self.number(column, low, high)
        if value % 1 or re.fullmatch(r"\d{1,3}\.\d{3}", self[column]):
            cause = f"it must be a whole number with no point, not {self[column]:.40}"
            raise self.refusal(column, cause)
        return int(value)

    def code(self, column: str) -> int | None:
        """Reads one of the numbered choices of an optional column."""
        return self.whole(column) if self[column] else None

    def seconds(self, column: str) -> int | None:
        """Reads a time of the service day, which may run past 24:00:00."""
        if not self[column]:
            return None
        if not (time := _TIME.fullmatch(self[column])):
            cause = f"{self[column]!r:.40} is no time. Write HH:MM:SS, as in 08:05:00 or 25:10:00"
            raise self.refusal(column, cause)
        return int(time[1]) * 3600 + int(time[2]) * 60 + int(time[3] or 0)


@dataclass(frozen=True)
class _Header:
    """Where a table starts, and how it is laid out."""

    line: int
    separator: str
    columns: list[str]

    def scan(self, path: Path, wanted: pl.Expr) -> pl.DataFrame:
        """Returns the wanted rows as trimmed text, and at most one more than are allowed."""
        return (
            pl.scan_csv(
                path,
                has_header=False,
                separator=self.separator,
                skip_lines=self.line - 1,
                schema=dict.fromkeys([*self.columns, _SPARE], pl.String),
                missing_columns="insert",
                truncate_ragged_lines=True,
                glob=False,
            )
            .with_columns(pl.all().str.strip_chars().fill_null(""))
            .with_row_index(_LINE, self.line)
            .filter(pl.col(_LINE) > self.line, wanted)
            .head(MAX_ROWS + 1)
            .collect(engine="streaming")
        )

    def requoted(self, path: Path, source: str) -> Path:
        """Mends the loose quoting that Polars will not read, as in ``1, "A, B", 12" Road``."""
        mended, line = path.with_suffix(".mended"), self.line
        with path.open(encoding="utf-8") as old, mended.open("w", encoding="utf-8") as new:
            new.writelines(islice(old, self.line - 1))
            rows = csv.reader(old, delimiter=self.separator, skipinitialspace=True, strict=True)
            writer = csv.writer(new, delimiter=self.separator, lineterminator="\n")
            try:
                for row in rows:
                    writer.writerow(row)
                    line = self.line + rows.line_num
            except csv.Error:
                cause = 'a quote is not closed. Put the value in quotes, and write "" inside them'
                raise located(source, line, "", cause) from None
        return mended


@contextmanager
def open_feed(path: Path) -> Iterator["Feed"]:
    """Opens a feed. Its tables may lie in a folder of their own, and be named in any case."""
    with ExitStack() as stack:
        try:
            archive = None if path.is_dir() else stack.enter_context(zipfile.ZipFile(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give a GTFS zip or folder") from None
        except (*_ZIP_ERRORS, ValueError):
            raise InputError(f"{path}: it is no sound zip. Give a GTFS zip or folder") from None
        if archive:
            names = archive.namelist()
        else:
            files = list(islice(path.iterdir(), MAX_FILES + 1))
            if not any(file.name.lower() == "routes.txt" for file in files):
                files += islice(path.glob("*/*"), MAX_FILES + 1)
            names = [file.relative_to(path).as_posix() for file in files]
        if len(names) > MAX_FILES:
            raise InputError(f"{path}: a feed may hold at most {MAX_FILES:,} files")
        members = {PurePosixPath(name.lower().replace("\\", "/")): name for name in names}
        homes = [member.parent for member in members if member.name == "routes.txt"]
        if len(homes) != 1:
            count = "more than one" if homes else "no"
            raise InputError(f"{path}: it has {count} routes.txt. Give one GTFS feed")
        tables = {at.name: name for at, name in members.items() if at.parent == homes[0]}
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="ghostrail-"))
        yield Feed(path, archive, tables, Path(scratch) / "table.csv")


@dataclass(frozen=True)
class Feed:
    """An open feed. Nothing is ever unpacked under a name that the archive chose."""

    path: Path
    _archive: zipfile.ZipFile | None
    _tables: dict[str, str]
    _copy: Path

    def __contains__(self, table: str) -> bool:
        return table in self._tables

    def rows(
        self, table: str, needs: Sequence[str], among: Collection[str] | None = None
    ) -> list[Row]:
        """Returns the rows whose first column of ``needs`` is ``among`` those given, or all."""
        source = f"{self.path}/{self._tables.get(table, table)}"
        if table not in self:
            raise InputError(f"{source}: the feed lacks this table, which GTFS requires")
        padded = self._transcribe(self._tables[table], source)
        if not (header := self._header(source, needs)):
            return []
        key = pl.col(_key(needs[0]))
        wanted = key != "" if among is None else key.is_in(list(among))
        try:
            found = None if padded else header.scan(self._copy, wanted)
        except pl.exceptions.PolarsError:
            found = None
        if found is None:
            found = header.scan(header.requoted(self._copy, source), wanted)
        if len(found) > MAX_ROWS:
            raise InputError(f"{source}: a route may have at most {MAX_ROWS:,} rows in a table")
        rows = [Row(source, row.pop(_LINE), row) for row in found.iter_rows(named=True)]
        for row in rows:
            if row[_SPARE]:
                cause = "Put text with a comma in quotes, and write decimals with a point"
                raise row.refusal("", f"it has more values than the header has names. {cause}")
        return rows

    def _transcribe(self, name: str, source: str) -> bool:
        """Copies a table to the scratch file as UTF-8. Says if spaces precede a quoted value."""
        if self._archive:
            member = self._archive.getinfo(name)
            size, packed = member.file_size, member.compress_size
        else:
            size = packed = (self.path / name).stat().st_size
        if size > MAX_TABLE_BYTES:
            raise InputError(f"{source}: a table may have at most {MAX_TABLE_BYTES:,} bytes")
        if size > max(_HARMLESS_BYTES, MAX_PACKING * packed):
            cause = f"it unpacks to over {MAX_PACKING} times its size, as no real table does"
            raise InputError(f"{source}: {cause}. If you trust it, unpack it and give the folder")
        padded = False
        try:
            file = self._archive.open(name) if self._archive else (self.path / name).open("rb")
            with file, self._copy.open("w", encoding="utf-8", newline="") as copy:
                for text in decoded(file, source):
                    padded = padded or bool(_PADDED_QUOTE.search(text))
                    copy.write(text)
        except _ZIP_ERRORS as error:
            raise InputError(f"{source}: it cannot be unpacked: {error}") from None
        return padded

    def _header(self, source: str, needs: Sequence[str]) -> _Header | None:
        """Returns the header of the scratch file, or nothing if that is empty."""
        with self._copy.open(encoding="utf-8") as copy:
            head = [copy.readline(_HEADER_CHARACTERS) for _ in range(_HEADER_LINES)]
        if not "".join(head).strip():
            return None
        # A spreadsheet may have a title or blank rows above it.
        titles = [re.split(r"[,;\t|]", text.replace('"', "")) for text in head]
        named = [sum(_key(column) in map(folded, cells) for column in needs) for cells in titles]
        line = named.index(max(named)) + 1
        separator = max(",;\t|", key=head[line - 1].count)
        cells = next(csv.reader([head[line - 1]], delimiter=separator, skipinitialspace=True), [])
        names = [folded(cell) for cell in cells]
        for column in needs:
            if folded(column) not in names:
                raise located(source, line, column, "this column is missing, and GTFS requires it")
        for name, cell in zip(names, cells, strict=True):
            if name and names.count(name) > 1:
                raise located(source, line, f"{cell:.40}", "this column is given twice: drop one")
        return _Header(line, separator, [name or f"({at})" for at, name in enumerate(names)])
