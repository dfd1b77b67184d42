"""Reading a line file."""

import difflib
import math
import tomllib
from dataclasses import MISSING, Field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, get_args

from .checks import checked
from .errors import InputError
from .model import Line

MAX_FILE_BYTES = 4_000_000
MAX_NAME_LENGTH = 200
_SHIPPED = Path(__file__).parent / "shipped"


def shipped_lines() -> list[str]:
    """Returns the names of the lines that come with the package."""
    return sorted(file.stem for file in _SHIPPED.glob("*.toml"))


def read_line(name: str | Path) -> Line:
    """Reads and checks a line file or, if there is no such file, the shipped line of that name."""
    path = Path(name)
    try:
        if str(name) in shipped_lines() and not path.is_file():
            path = _SHIPPED / f"{name}.toml"
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        shipped = ", ".join(shipped_lines())
        raise InputError(
            f"{name}: {error.strerror}. Give a line file, or a shipped line: {shipped}"
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name}: a line file may have at most {MAX_FILE_BYTES:,} bytes")
    try:
        return parse_line(data.decode("utf-8-sig"), str(name))
    except UnicodeDecodeError:
        raise InputError(f"{name}: it is not UTF-8 text") from None


def parse_line(text: str, source: str = "line") -> Line:
    """Reads and checks the text of a line file. Errors call it ``source``."""
    try:
        line = _record(Line, tomllib.loads(text), "")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: {error}") from None
    return checked(replace(line, source=source))


def _record(kind: Any, table: object, key: str) -> Any:
    """Builds the dataclass ``kind`` from a TOML table."""
    if not isinstance(table, dict):
        raise InputError(f"{key}: it must be a table of keys, not {table!r:.40}")
    prefix = f"{key}." if key else ""
    known = {field.name: field for field in fields(kind) if field.metadata.get("key", True)}
    for name in table:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            remedy = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}"
            raise InputError(f"{prefix}{name}: unknown key. {remedy}")
    values = {}
    for name, field in known.items():
        if name in table:
            values[name] = _value(field, table[name], prefix + name)
        elif field.default is MISSING:
            raise InputError(f"{prefix}{name}: this key is missing")
    return kind(**values)


def _value(field: Field, value: object, key: str) -> object:
    if is_dataclass(field.type):
        return _record(field.type, value, key)
    if most := field.metadata.get("most"):
        if not isinstance(value, list):
            raise InputError(f"{key}: write each entry as a table under [[{key}]]")
        if len(value) > most:
            raise InputError(f"{key}: there are {len(value):,}, and at most {most:,} are allowed")
        kind = get_args(field.type)[0]
        return tuple(_record(kind, each, f"{key}[{at}]") for at, each in enumerate(value, 1))
    if field.type is str:
        if not isinstance(value, str) or not 0 < len(value.strip()) <= MAX_NAME_LENGTH:
            raise InputError(f"{key}: it must be text in quotes, 1 to {MAX_NAME_LENGTH} characters")
        return value
    low, high = field.metadata["range"]
    whole = int in get_args(field.type)
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not low <= value <= high
        or (whole and value != math.floor(value))
    ):
        kind = "whole number" if whole else "number"
        raise InputError(f"{key}: it must be a {kind} from {low:g} to {high:g}, not {value!r:.40}")
    return int(value) if whole else float(value)
