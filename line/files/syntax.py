"""A tolerant TOML reader: it accepts keys in any case, records their lines, and explains errors."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .spelling import folded, located, number

MAX_KEYS = 150_000
_MAX_DEPTH = 16
_TOKEN = re.compile(
    r"""
      "{3} (?: [^\\] | \\. )*? (?: "{3,5} | \\?\Z ) | '{3} .*? (?: '{3,5} | \Z )
    | " (?: [^"\\\n] | \\[^\n] )*+ "? | ' [^'\n]*+ '?
    | \# [^\n]* | [^\S\n]+ | [\w-]+ | .
    """,
    re.VERBOSE | re.DOTALL,
)


@dataclass
class _Bracket:
    """An open array or inline table."""

    key: str
    is_array: bool
    entries: int = 1


def parse_toml(
    text: str, source: str, keys: Iterable[str]
) -> tuple[dict[str, Any], dict[str, int]]:
    """Returns the document, and the line of each key in it, such as ``stations[2].name``.

    A key that differs from one of ``keys`` only in case or punctuation is read as that key.
    """
    text, lines = _scan(text, source, {folded(key): key for key in keys})
    try:
        return tomllib.loads(text), lines
    except ValueError as error:
        raise _explained(str(error), text, source, lines) from None


def _scan(text: str, source: str, spellings: dict[str, str]) -> tuple[str, dict[str, int]]:
    """Respells the keys and notes their lines. Judging the syntax is left to ``tomllib``."""
    tokens: list[str] = []
    lines: dict[str, int] = {}
    entries: Counter[str] = Counter()
    brackets: list[_Bracket] = []
    parts: list[str] = []
    line, table, key, in_key, header = 1, "", "", True, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            if not brackets:
                parts, in_key, header = [], True, 0
        elif token.isspace():
            token = " "  # Text pasted from a page has no-break spaces.
        elif token[0] == "#":
            pass
        elif token in ("]", "}") and brackets:
            brackets.pop()
            in_key = False
        elif not in_key:
            if token in ("[", "{"):
                if brackets and brackets[-1].is_array:
                    key = f"{brackets[-1].key}[{brackets[-1].entries}]"
                    lines[key] = line
                brackets.append(_Bracket(key, token == "["))
            elif token == "," and brackets:
                brackets[-1].entries += 1
            if token in ("{", ",") and brackets and not brackets[-1].is_array:
                parts, in_key = [], True
        elif token == "[":
            header += 1
        elif token == "]":
            table, in_key = ".".join(parts), False
            lines.setdefault(table.partition(".")[0], line)
            if header == 2:
                entries[table] += 1
                table = f"{table}[{entries[table]}]"
            lines[table] = line
        elif token == "=":
            key, in_key = brackets[-1].key if brackets else table, False
            for part in parts:
                key = f"{key}.{part}" if key else part
                lines.setdefault(key, line)
            lines[key] = line
        elif token != ".":
            name = token.strip("\"'")
            token = spellings.get(folded(name), token)
            parts.append(spellings.get(folded(name), name)[:80])
        if len(brackets) + len(parts) > _MAX_DEPTH:
            raise located(
                source, line, "", "it is not of the form key = value. Start a comment with #"
            )
        if len(lines) > MAX_KEYS:
            raise located(source, line, "", f"at most {MAX_KEYS:,} keys and tables are allowed")
        tokens.append(token)
        line += token.count("\n")
    return "".join(tokens), lines


def _explained(message: str, text: str, source: str, lines: dict[str, int]) -> InputError:
    """Turns the message of ``tomllib`` into one with the key and a remedy."""
    cause, _, place = message.partition(" (at ")
    if not place:
        return located(source, None, "", "a number has thousands of digits. Shorten it")
    rows = text.rstrip().split("\n")
    line = min(int(found[0]) if (found := re.search(r"\d+", place)) else len(rows), len(rows))
    row = rows[line - 1].strip()[:200]
    keys = [key for key, at in lines.items() if at == line]
    value = row.partition("=")[2].partition("#")[0].strip()
    key = keys[-1] if keys and "{" not in value else ""
    if re.search("overwrite|twice|Duplicate|redefine", cause):
        cause = "it is given twice. Remove one, or start the next entry with its [[table]]"
    elif comma := re.search(r"=\s*([+-]?\d+,\d+)", row):
        cause = _number_advice(comma[1])
    elif "{" in value or row.startswith(("[", "{")):
        cause = f"{cause}, in {row!r:.60}. Tables start with [name], or [[name]] in a list"
    elif not value:
        cause = f"{row!r:.60} is not of the form key = value. Start a comment with #"
    elif key.endswith("name"):
        cause = 'put the text in straight quotes, "like this", and write \\" and \\\\ inside them'
    else:
        cause = _number_advice(value)
    return located(source, line, key, cause)


def _number_advice(text: str) -> str:
    try:
        return f"write {text:.40} as {number(text):.12g}"
    except ValueError as error:
        return str(error)
