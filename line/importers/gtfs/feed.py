"""Finding the tables of a GTFS feed, in a zip or a folder."""

import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

from ...errors import InputError
from ...files.decoding import decoded
from .table import Row, read_rows

MAX_FILES = 10_000
MAX_TABLE_BYTES = 8_000_000_000
#: Real tables compress by a factor of 5 to 30. A small table is harmless at any factor.
MAX_PACKING, _HARMLESS_BYTES = 200, 50_000_000
#: The endings that spreadsheets and Windows give to a table's name, in order of preference.
_ENDINGS = (".txt", ".csv", ".txt.txt", ".txt.csv", ".tsv")
_FILES_IN_AN_ERROR = 10
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True)
class Feed:
    """An open feed. Tables are asked for by their names in GTFS, and are never unpacked to disk."""

    path: Path
    _archive: zipfile.ZipFile | None
    _tables: dict[str, str]

    def __contains__(self, table: str) -> bool:
        return table in self._tables

    def rows(
        self, table: str, needs: Sequence[str], among: Collection[str] | None = None
    ) -> list[Row]:
        """Returns the rows whose first column of ``needs`` is ``among`` those given, or all."""
        name = self._tables.get(table, table)
        source = f"{self.path}/{name}"
        if table not in self:
            raise InputError(f"{source}: the feed lacks this table, which GTFS requires")
        self._check_size(name, source)
        try:
            with (
                self._archive.open(name) if self._archive else (self.path / name).open("rb") as file
            ):
                return read_rows(decoded(file, source), source, needs, among)
        except _ZIP_ERRORS as error:
            raise InputError(f"{source}: it cannot be unpacked: {error}") from None

    def optional_rows(self, table: str, needs: Sequence[str], among: Collection[str]) -> list[Row]:
        """The same, for a table that a feed may leave out."""
        return self.rows(table, needs, among) if among and table in self else []

    def _check_size(self, name: str, source: str) -> None:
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


@contextmanager
def open_feed(path: Path) -> Iterator[Feed]:
    """Opens a feed. Its tables may lie in a folder of their own, and be named in any case."""
    with ExitStack() as stack:
        try:
            archive = None if path.is_dir() else stack.enter_context(zipfile.ZipFile(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give a GTFS zip or folder") from None
        except (*_ZIP_ERRORS, ValueError):
            raise InputError(f"{path}: it is no sound zip. Give a GTFS zip or folder") from None
        names = archive.namelist() if archive else _files_of(path)
        if len(names) > MAX_FILES:
            raise InputError(f"{path}: a feed may hold at most {MAX_FILES:,} files")
        homes = [tables for tables in _by_folder(names) if "routes.txt" in tables]
        if len(homes) != 1:
            found = [tables["routes.txt"] for tables in homes]
            raise InputError(f"{path}: {_why_no_feed(names, found, zipped=bool(archive))}")
        yield Feed(path, archive, homes[0])


def _files_of(folder: Path) -> list[str]:
    """Returns what a folder holds and, unless that is a feed, what its folders hold."""
    names = [file.name for file in islice(folder.iterdir(), MAX_FILES + 1)]
    if not any("routes.txt" in tables for tables in _by_folder(names)):
        deeper = islice(folder.glob("*/*"), MAX_FILES + 1)
        names += [file.relative_to(folder).as_posix() for file in deeper]
    return names


def _by_folder(names: list[str]) -> list[dict[str, str]]:
    """Returns the files of each folder, by the table that they would be."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    members = {PurePosixPath(name.lower().replace("\\", "/")): name for name in names}
    for ending in _ENDINGS:
        for member, name in members.items():
            if member.name.endswith(ending):
                table = member.name.removesuffix(ending) + ".txt"
                folders.setdefault(member.parent, {}).setdefault(table, name)
    return list(folders.values())


def _why_no_feed(names: list[str], routes: list[str], *, zipped: bool) -> str:
    """Says what a zip or folder holds instead of one feed, and what to give."""
    files = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
    zips = [name for name in files if name.lower().endswith(".zip")]
    found = sorted(routes or zips or files)
    listed = ", ".join(found[:_FILES_IN_AN_ERROR]) + ", …" * (len(found) > _FILES_IN_AN_ERROR)
    give = "Unpack it and give" if zipped else "Give"
    if routes:
        return f"it has more than one routes.txt: {listed}. {give} the folder of one"
    if zips:
        which = "one of those" if zips[1:] else "that"
        return f"it has no routes.txt, but holds {listed}. {give} {which}"
    return f"it has no routes.txt, and holds {listed or 'nothing'}. Give one GTFS feed"
