"""The systems that can run a line."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ...line.errors import InputError
from ...line.model import Line

if TYPE_CHECKING:
    from .design import Design

#: Each is a module of this package with a function `design(line, options)`. It is imported on
#: first use, so that listing them costs nothing. The first is the default.
SYSTEMS = ("carousel", "block", "meander")


def choose_design(line: Line, system: str = SYSTEMS[0], **options: Any) -> "Design":
    """Plans ``line`` for a system. Raises ``InputError`` for any of ``Options`` that it lacks."""
    from .design import Options

    if system not in SYSTEMS:
        raise InputError(f"--system: {system!r} is unknown: use {', '.join(SYSTEMS)}")
    return import_module(f".{system}", __package__).design(line, Options(**options))


def fullest_design(line: Line, system: str, **options: Any) -> "Design":
    """Returns the largest fleet that a system runs on ``line``, whatever its file asks for."""
    service = choose_design(line.alone(), system, **options).fullest_service
    return choose_design(replace(line, service=service), system, **options)
