"""Events: actions of the operator, of passengers or of track workers. They are not faults."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...line.errors import InputError, suggestion
from ...line.model import Line, Stretch
from ...rtl.systems.design import Design
from ..faults.kinds import KINDS, MAX_DURATION_S, Fault, Ranges, parse_fault, read_keys, written

#: Each kind, with its keys.
EVENTS = {
    "join": ("vehicle", "at_s"),
    "leave": ("vehicle", "at_s"),
    "hold": ("at_s", "for_s"),
    "passenger-alarm": ("vehicle", "at_s", "for_s"),
    "works": ("from_m", "to_m"),
}


@dataclass(frozen=True, kw_only=True)
class Event:
    """One event, which prints as ``parse_events`` reads it."""

    kind: str
    vehicle: int | None = None
    at_s: float | None = None
    for_s: float | None = None
    from_m: float | None = None
    to_m: float | None = None

    def __str__(self) -> str:
        return written(self)


def _kind(text: str) -> str:
    return text.partition(":")[0].strip()


def _parse(text: str, line: Line, design: Design | None) -> Event:
    def refusal(cause: str) -> InputError:
        return InputError(f"--event {text}: {cause}")

    if (kind := _kind(text)) in KINDS:
        raise refusal(f"{kind} is a fault, not an event. Write --fault {text}")
    if kind not in EVENTS:
        hint = suggestion(kind, EVENTS)
        raise refusal(f"{kind!r} is no event. {hint}The kinds are {', '.join(EVENTS)}")
    if design and not design.lap_ticks and kind != "works":
        raise refusal("only the carousel has this event")
    ranges: Ranges = {"vehicle": (1, design.vehicles if design else 1)}
    ranges |= dict.fromkeys(("at_s", "for_s"), (0, MAX_DURATION_S))
    ranges |= dict.fromkeys(("from_m", "to_m"), (0, line.length_m))
    own = {key: ranges[key] for key in EVENTS[kind]}
    keys = read_keys(text, own, needed=("vehicle", "from_m", "to_m"), refusal=refusal)
    if kind == "works" and keys["to_m"] <= keys["from_m"]:
        raise refusal("to_m must be more than from_m. Split a zone that crosses 0 in two")
    return Event(kind=kind, **keys)


def with_works(line: Line, texts: Iterable[str]) -> Line:
    """Returns ``line`` with the works among these events laid on its track."""
    laid = (_parse(text, line, None) for text in texts if _kind(text) == "works")
    zones = (Stretch(from_m=each.from_m or 0, to_m=each.to_m or 0) for each in laid)
    return replace(line, works=(*line.works, *zones))


def parse_events(texts: Iterable[str], design: Design) -> list[Event]:
    """Reads each `KIND:key=value,…`. Raises ``InputError`` unless it suits ``design``."""
    return [_parse(text, design.line, design) for text in texts]


def parse_faults(texts: Sequence[str], design: Design) -> list[Fault]:
    """The same for faults. An event among them is refused with the option that it needs."""
    for text in texts:
        if (kind := _kind(text)) in EVENTS:
            raise InputError(
                f"--fault {text}: {kind} is an event, not a fault. Write --event {text}"
            )
    return [parse_fault(text, design) for text in texts]
