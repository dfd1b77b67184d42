"""The errors that a user can correct. Each carries the exit status of the command line."""

import difflib
from collections.abc import Iterable


class GhostrailError(Exception):
    """A check, proof or target failed."""

    status = 1


class InputError(GhostrailError, ValueError):
    """A file or an argument is wrong. The message names it, the cause and what would work."""

    status = 2


class ToolError(GhostrailError, RuntimeError):
    """A tool or a device is missing or does not work."""

    status = 3


def require(name: str, value: float, lowest: float, highest: float) -> None:
    """Raises ``InputError`` unless ``value`` lies from ``lowest`` to ``highest``."""
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value:g}: use {lowest:g} to {highest:g}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns a question that offers the nearest of ``known``, and a space; or nothing."""
    close = difflib.get_close_matches(name.lower()[:80], list(known), 1)
    return f"Did you mean {close[0]}? " if close else ""
