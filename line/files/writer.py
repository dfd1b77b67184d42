"""Writing a line file."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

from ..model import Line, keys_of

_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def line_text(
    line: Line, remarks: Iterable[str] = (), notes: Mapping[str, str] | None = None
) -> str:
    """Returns the file that ``parse_line`` reads as ``line``. Defaults are left out.

    ``remarks`` head it as comments. ``notes`` stand beside their keys, such as
    ``stations[2].dwell_s``.
    """
    head = [
        f"# {row}"
        for remark in remarks
        for row in textwrap.wrap(_visible(remark), 96, subsequent_indent="  ")
    ]
    return "\n".join([*head, *_rows(line, "", notes or {})]) + "\n"


def _rows(record: Any, prefix: str, notes: Mapping[str, str]) -> Iterator[str]:
    for key, field in keys_of(record).items():
        value = getattr(record, key)
        if is_dataclass(value):
            yield f"\n[{key}]"
            yield from _rows(value, f"{key}.", notes)
        elif isinstance(value, tuple):
            for at, entry in enumerate(value, 1):
                yield f"\n[[{key}]]"
                yield from _rows(entry, f"{key}[{at}].", notes)
        elif value != field.default:
            note = f"  # {_visible(notes[prefix + key])}" if prefix + key in notes else ""
            yield f"{key} = {_literal(value)}{note}"


def _literal(value: str | float) -> str:
    if isinstance(value, str):
        return '"' + _visible("".join(_ESCAPES.get(c, c) for c in value)) + '"'
    return repr(float(value)).removesuffix(".0")


def _visible(text: str) -> str:
    """Escapes whatever could end a line, or hide part of one."""
    return "".join(
        c if c.isprintable() else f"\\u{ord(c):04X}" if c <= "\uffff" else f"\\U{ord(c):08X}"
        for c in text
    )
