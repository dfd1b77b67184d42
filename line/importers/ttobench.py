"""Reading a track of TTOBench, the benchmark for train trajectory optimisation."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..checks import MIN_STATION_SPACING_M
from ..errors import InputError
from ..files.decoding import read_text
from ..files.spelling import check_kmh, folded, located, number, tidy
from ..model import MAX_LENGTH_M, Gradient, Limit, keys_of
from .survey import Stop, Survey, out_and_back

MAX_TRACK_BYTES = 10_000_000
#: Each unit, as a multiple of the line file's.
_METRES = {"m": 1, "km": 1000, "ft": 0.3048, "mi": 1609.344}
_KMH = {"km/h": 1, "kmh": 1, "kph": 1, "m/s": 3.6, "mph": 1.609344}
_PERMILLE = {"permil": 1, "permille": 1, "‰": 1, "percent": 10, "%": 10}
_SCALAR = re.compile(r'"((?:[^"\\\n]|\\.)*+)"?(\s*+:)?|[-+.\w]+|\n')


@dataclass(frozen=True)
class _Scalar:
    """A number or a string as it was typed, with its line."""

    text: str
    line: int
    #: Whether it is the second half of something like 1690,5.
    may_be_decimals: bool


def read_track(path: Path) -> Survey:
    """Reads a track as an out-and-back loop."""
    try:
        text = read_text(path, str(path), MAX_TRACK_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a TTOBench track in JSON") from None
    track = _Track(str(path), _parse(text, str(path)))
    stops_m = track.stops_m()
    length_m = stops_m[-1]
    limits = track.sections("speed limits", "velocity", _KMH, length_m)
    has_slopes = "gradients" in track.document
    slopes = track.sections("gradients", "slope", _PERMILLE, length_m) if has_slopes else []
    metadata = track.document.get("metadata")
    about = {
        key: tidy(value.text)
        for key, value in (metadata.items() if isinstance(metadata, dict) else ())
        if isinstance(value, _Scalar)
    }
    name = about.get("id") or path.stem
    credit = ", ".join(filter(None, (about.get("createdby"), about.get("license"))))
    way = Survey(
        source=str(path),
        name=name,
        length_m=length_m,
        stops=tuple(Stop(f"Stop {at}", at_m) for at, at_m in enumerate(stops_m, 1)),
        limits=tuple(Limit(from_m=a, to_m=b, speed_kmh=speed) for a, b, speed in limits),
        gradients=tuple(Gradient(from_m=a, to_m=b, permille=rise) for a, b, rise in slopes if rise),
        main_line=True,
        remarks=(
            f"Imported from the TTOBench track {name}{f' ({credit})' if credit else ''}.",
            "A track names no stops, so they are numbered. Curves and altitude are not used.",
        ),
    )
    return out_and_back(way)


def _parse(text: str, source: str) -> dict[str, Any]:
    """Returns the JSON with its keys folded, and a ``_Scalar`` for each number and string."""
    scalars: list[_Scalar] = []
    line = 1

    def numbered(token: re.Match[str]) -> str:
        # `json` forgets where a value stood, so each is swapped for its index in `scalars`.
        nonlocal line
        line += token[0].count("\n")
        if token[0] == "\n" or token[2]:
            return token[0]
        typed = token[0] if token[1] is None else json.loads(token[0], strict=False)
        joined = text[max(0, token.start() - 2) : token.end()]
        scalars.append(_Scalar(typed, line, bool(re.fullmatch(r"\d,\d{1,3}", joined))))
        return f" {len(scalars) - 1} "

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for key, value in pairs:
            if folded(key) in keys:
                raise located(source, _line_of(value), f"{key:.40}", "it is given twice: drop one")
            if not (isinstance(value, _Scalar) and value.text == "null"):
                keys[folded(key)] = value
        return keys

    try:
        swapped = _SCALAR.sub(numbered, text)
    except json.JSONDecodeError:
        raise located(source, line, "", "a string is not closed, or has a stray \\") from None
    try:
        document = json.loads(
            swapped, parse_int=lambda at: scalars[int(at)], object_pairs_hook=table
        )
    except json.JSONDecodeError as error:
        cause = f"it is not JSON: {error.msg}. Check commas, quotes and brackets"
        raise located(source, error.lineno, "", cause) from None
    except RecursionError:
        document = None
    if not isinstance(document, dict):
        raise InputError(f'{source}: it is no track: one is an object with "stops" in it')
    return document


def _line_of(value: object) -> int | None:
    while isinstance(value, list | dict) and value:
        value = next(iter(value.values() if isinstance(value, dict) else value))
    return value.line if isinstance(value, _Scalar) else None


@dataclass(frozen=True)
class _Track:
    source: str
    document: dict[str, Any]

    def refusal(self, value: object, key: str, cause: str) -> InputError:
        return located(self.source, _line_of(value), key, cause)

    def find(self, key: str, kind: type, wanted: str) -> Any:
        """Returns what stands at a dotted key."""
        value: Any = self.document
        for part in key.split("."):
            if not isinstance(value, dict) or folded(part) not in value:
                near = None if value is self.document else value
                raise self.refusal(near, key, f"this key is missing. Give {wanted}")
            value = value[folded(part)]
        if not isinstance(value, kind):
            raise self.refusal(value, key, f"it must be {wanted}")
        return value

    def unit(self, key: str, units: Mapping[str, float]) -> float:
        wanted = f"one of {', '.join(units)}"
        unit = self.find(key, _Scalar, wanted)
        if folded(unit.text) not in units:
            raise self.refusal(unit, key, f"{unit.text!r:.40} is no known unit. Give {wanted}")
        return units[folded(unit.text)]

    def quantity(self, value: object, key: str, scale: float, low: float, high: float) -> float:
        """Returns a value in the line file's unit."""
        if not isinstance(value, _Scalar):
            raise self.refusal(value, key, "it must be a number")
        try:
            typed = number(value.text)
        except ValueError as error:
            raise self.refusal(value, key, str(error)) from None
        if not low <= round(typed * scale, 3) <= high:
            cause = f"it must be from {low / scale:g} to {high / scale:.10g}, not {typed:.10g}"
            raise self.refusal(value, key, f"{cause}. Check the unit")
        return round(typed * scale, 3)

    def stops_m(self) -> list[float]:
        """Returns the stops in order. The last is the end of the track."""
        scale = self.unit("stops.unit", _METRES)
        values = self.find("stops.values", list, "a list of positions")
        stops: list[tuple[float, int]] = []
        for at, value in enumerate(values, 1):
            key = f"stops.values[{at}]"
            at_m = self.quantity(value, key, scale, 0, MAX_LENGTH_M / 2)
            if stops and at_m <= stops[-1][0] and value.may_be_decimals:
                cause = "it may be the decimals of the stop before. Use a point, or sort the stops"
                raise self.refusal(value, key, f"{value.text} follows a comma: {cause}")
            stops.append((at_m, at))
        stops.sort()
        if len(stops) < 2 or stops[0][0] != 0:
            raise self.refusal(values, "stops.values", "give at least two stops, one of them at 0")
        for (before_m, other), (at_m, at) in pairwise(stops):
            if round(at_m - before_m, 3) < MIN_STATION_SPACING_M:
                raise self.refusal(
                    values[at - 1],
                    f"stops.values[{at}]",
                    f"it is {at_m - before_m:g} m from stops.values[{other}]: stops must be at "
                    f"least {MIN_STATION_SPACING_M} m apart. Check stops.unit",
                )
        return [at_m for at_m, _ in stops]

    def sections(
        self, table: str, column: str, units: Mapping[str, float], length_m: float
    ) -> list[tuple[float, float, float]]:
        """Returns (from, to, value) for a table of values that each hold until the next."""
        metres = self.unit(f"{table}.units.position", _METRES)
        scale = self.unit(f"{table}.units.{column}", units)
        field = keys_of(Limit)["speed_kmh"] if units is _KMH else keys_of(Gradient)["permille"]
        rows = self.find(f"{table}.values", list, f"a list of [position, {column}]")
        starts: dict[float, float] = {}
        for at, row in enumerate(rows, 1):
            key = f"{table}.values[{at}]"
            if not isinstance(row, list) or len(row) != 2:
                cause = f"it must be [position, {column}], with a point for decimals, not a comma"
                raise self.refusal(row, key, cause)
            from_m = self.quantity(row[0], key, metres, 0, length_m)
            value = self.quantity(row[1], key, scale, *field.metadata["range"])
            if units is _KMH:
                value = self.whole_kmh(value, row, key, converted=scale != 1)
            if starts.setdefault(from_m, value) != value:
                cause = f"it overlaps another that starts at {from_m:.10g} m. Remove one"
                raise self.refusal(row, key, cause)
        if units is _KMH and 0 not in starts:
            raise self.refusal(rows, f"{table}.values", "the first must start at position 0")
        edges_m = sorted({*starts, length_m})
        return [(from_m, to_m, starts[from_m]) for from_m, to_m in pairwise(edges_m)]

    def whole_kmh(self, speed_kmh: float, row: object, key: str, *, converted: bool) -> float:
        """Rounds a limit down to whole km/h, but allows for a rounded m/s: 22.2 m/s is 80 km/h."""
        if converted:
            return math.floor(speed_kmh + 0.2)
        try:
            check_kmh(speed_kmh)
        except ValueError as error:
            raise self.refusal(row, key, str(error)) from None
        return speed_kmh
