"""A core's settings: the keyword arguments of its component, read from its own signature.

One that is a record, such as `vehicle`, is set a field at a time: `vehicle.pulse_m`.
"""

import inspect
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from ...line.errors import InputError, suggestion

#: No list of tones, speeds or references is longer.
_MAX_ITEMS = 32
_WORDS = {bool: "true or false", int: "a whole number", float: "a number"}


def _fields(record: Any) -> dict[str, Any]:
    """Returns the fields of a dataclass or a named tuple, and nothing for any other value."""
    if is_dataclass(record) and not isinstance(record, type):
        return asdict(record)
    return record._asdict() if hasattr(record, "_asdict") else {}


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns keyword arguments under their dotted names, as JSON holds them."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= {f"{name}.{key}": each for key, each in _fields(value).items()} or {name: value}
    return json.loads(json.dumps(flat))


def _converted(name: str, kind: Any, value: Any) -> Any:
    """Returns ``value`` as a ``kind``: a number, a flag, a list, or a named tuple from a list."""
    listed = isinstance(value, list | tuple)
    if get_origin(kind) is Sequence:
        wanted = f"a list of 1 to {_MAX_ITEMS} values in [ ]"
        if listed and 1 <= len(value) <= _MAX_ITEMS:
            return tuple(_converted(name, get_args(kind)[0], each) for each in value)
    elif kind in _WORDS:
        wanted = _WORDS[kind]
        fits = type(value) is kind or (type(value), kind) == (int, float)
        # The core itself checks the range, and names it.
        if fits and abs(value) <= sys.float_info.max:
            return kind(value)
    else:
        kinds = get_type_hints(kind)
        wanted = f"[{', '.join(kinds)}] for each"
        if listed and len(value) == len(kinds):
            return kind(*map(_converted, [name] * len(kinds), kinds.values(), value))
    raise InputError(f"{name} cannot be {json.dumps(value, default=str)}: give {wanted}")


def choose_settings(core: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns every keyword argument of ``core`` but its clock, from ``given`` or by default."""
    kinds = get_type_hints(core.__init__)  # type: ignore[misc]
    defaults = {
        # `Record | None = None` stands for the record's own defaults.
        name: get_args(kinds[name])[0]() if parameter.default is None else parameter.default
        for name, parameter in inspect.signature(core).parameters.items()
        if name != "clock_hz"
    }
    known = flattened(defaults)
    for name in given:
        if name not in known:
            choice = f"They are {', '.join(known)}" if known else "It has none"
            raise InputError(f"{name!r} is no setting. {suggestion(name, known)}{choice}")

    def chosen(name: str, kind: Any, default: Any) -> Any:
        if fields := _fields(default):
            kinds = get_type_hints(type(default))
            return type(default)(
                **{key: chosen(f"{name}.{key}", kinds[key], each) for key, each in fields.items()}
            )
        return _converted(name, kind, given[name]) if name in given else default

    return {name: chosen(name, kinds[name], default) for name, default in defaults.items()}
