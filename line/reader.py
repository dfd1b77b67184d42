"""Reading a line file."""

import re
from collections.abc import Iterator
from dataclasses import MISSING, Field, dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any, get_args

from .checks import checked
from .errors import InputError, suggestion
from .files.decoding import read_text
from .files.spelling import check_kmh, located, number, tidy
from .files.syntax import parse_toml
from .model import MAX_NAME_LENGTH, Line, Stretch, keys_of
from .random_lines import random_line

MAX_FILE_BYTES = 4_000_000
_SHIPPED = Path(__file__).parent / "shipped"


def shipped_lines() -> list[str]:
    """Returns the names of the lines that come with the package."""
    return sorted(file.stem for file in _SHIPPED.glob("*.toml"))


def read_line(name: str | Path) -> Line:
    """Reads and checks a line file or, if there is no such file, the shipped line of that name.

    `random-1`, `random-2` and so on are seeded random lines.
    """
    path = Path(name)
    if (drawn := re.fullmatch(r"random-([0-9]{1,9})", str(name))) and not path.exists():
        return random_line(int(drawn[1]))
    try:
        if str(name) in shipped_lines() and not path.is_file():
            path = _SHIPPED / f"{name}.toml"
        text = read_text(path, str(name), MAX_FILE_BYTES)
    except OSError as error:
        shipped = ", ".join(shipped_lines())
        raise InputError(
            f"{name}: {error.strerror}. Give a line file, or a shipped line: {shipped}"
        ) from None
    return parse_line(text, str(name))


def parse_line(text: str, source: str = "line") -> Line:
    """Reads and checks the text of a line file. Errors call it ``source``."""
    document, key_lines = parse_toml(text, source, (key for _, key in _all_keys(Line)))
    line = _Reader(source, key_lines).record(Line, document, "")
    return checked(replace(line, source=source, key_lines=key_lines))


def _all_keys(kind: Any, table: str = "the top of the file") -> Iterator[tuple[str, str]]:
    """Yields every key of the format, after the table that it belongs in."""
    for key, field in keys_of(kind).items():
        yield table, key
        if is_dataclass(field.type):
            yield from _all_keys(field.type, f"[{key}]")
        elif "most" in field.metadata:
            yield from _all_keys(get_args(field.type)[0], f"[[{key}]]")


_HINTS = {
    (Stretch, "speed_kmh"): "A works zone is always run at a third of service.cruise_kmh. "
    "For another speed, from 5 km/h up, write it under [[limits]]"
}


@dataclass(frozen=True)
class _Reader:
    """Builds the model's dataclasses from TOML tables, as their fields direct."""

    source: str
    key_lines: dict[str, int]

    def refusal(self, key: str, cause: str) -> InputError:
        """A key that the file lacks has the line of the table that should hold it."""
        table = key.rpartition(".")[0] or key.partition("[")[0]
        line = self.key_lines.get(key) or self.key_lines.get(table)
        return located(self.source, line, f"{key:.120}", cause)

    def record(self, kind: Any, table: object, key: str) -> Any:
        if not isinstance(table, dict):
            form = f"[[{key.partition('[')[0]}]]" if "[" in key else f"one [{key}]"
            raise self.refusal(key, f"it must be a table of keys, under {form}")
        prefix = f"{key}." if key else ""
        known = keys_of(kind)
        for name in table:
            if name not in known:
                hint = _HINTS.get((kind, name)) or _instead_of(name, list(known))
                raise self.refusal(prefix + name, f"unknown key. {hint}")
        values = {}
        for name, field in known.items():
            if name in table:
                values[name] = self.value(field, table[name], prefix + name)
            elif field.default is MISSING:
                wanted = f"a [{name}] table" if is_dataclass(field.type) else _wanted(field)
                raise self.refusal(prefix + name, f"this key is missing. Give {wanted}")
        return kind(**values)

    def value(self, field: Field, value: object, key: str) -> object:
        if is_dataclass(field.type):
            return self.record(field.type, value, key)
        if most := field.metadata.get("most"):
            if not isinstance(value, list):
                raise self.refusal(key, f"write each entry as a table under [[{key}]]")
            if len(value) > most:
                raise self.refusal(key, f"there are {len(value):,}; at most {most:,} are allowed")
            kind = get_args(field.type)[0]
            return tuple(self.record(kind, row, f"{key}[{at}]") for at, row in enumerate(value, 1))
        try:
            return _name(field, value) if field.type is str else _quantity(field, value)
        except ValueError as error:
            raise self.refusal(key, str(error)) from None


def _instead_of(name: str, known: list[str]) -> str:
    if homes := [table for table, key in _all_keys(Line) if key == name]:
        return f"It belongs at {' or '.join(homes)}"
    return suggestion(name, known).strip() or f"The keys are {', '.join(known)}"


def _is_whole(field: Field) -> bool:
    return int in get_args(field.type)


def _wanted(field: Field) -> str:
    if field.type is str:
        return f"text in quotes, 1 to {MAX_NAME_LENGTH} characters"
    low, high = field.metadata["range"]
    return f"a {'whole ' * _is_whole(field)}number from {low:g} to {high:g}"


def _name(field: Field, value: object) -> str:
    if not isinstance(value, str) or not 0 < len(tidy(value)) <= MAX_NAME_LENGTH:
        raise ValueError(f"it must be {_wanted(field)}")
    return tidy(value)


def _quantity(field: Field, value: object) -> float:
    low, high = field.metadata["range"]
    if isinstance(value, str):
        value = number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"it must be {_wanted(field)}, not a {type(value).__name__}")
    # A posted limit may be a walking pace, or come from miles, so none is taken for m/s.
    is_speed = field.name.endswith("_kmh") and field.name != "speed_kmh"
    if not low <= value <= high or (_is_whole(field) and value % 1):
        shown = "so large" if abs(value) > 1e300 and isinstance(value, int) else f"{value:.12g}"
        hint = f". If that is m/s, write {value * 3.6:.0f}" if is_speed and 3 <= value < low else ""
        raise ValueError(f"it must be {_wanted(field)}, not {shown}{hint}")
    if is_speed:
        check_kmh(value)
    return int(value) if _is_whole(field) else float(value)
