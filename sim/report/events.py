"""A run's faults, alarms and breaches as one list in time order."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..faults.kinds import KINDS
from ..monitor.marks import suspicion_in_words

#: Of each kind, the report lists this many events. `summary.json` has the others.
MAX_OF_A_KIND = 200
MAX_TEXT = 300
BREACHES = ("collision", "overspeed", "doors")

#: What each kind of event does, written as the effect of a fault is.
_EVENTS = {
    "join": "it is called into service",
    "leave": "it is told to leave the line at the terminal",
    "hold": "the operator holds the line, so every ghost stops",
    "passenger-alarm": "a passenger pulls the alarm",
    "works": "a temporary speed limit for works applies from `from_m` to `to_m`",
}


@dataclass(frozen=True)
class TimelineEntry:
    """``kind`` is `fault`, `cleared`, `event`, `alarm`, `restart`, `mark`, or a monitor's."""

    time_s: float
    kind: str
    vehicle: int | None
    text: str

    @property
    def breach(self) -> bool:
        return self.kind in BREACHES


def _parsed(text: str) -> tuple[str, dict[str, str]]:
    kind, _, pairs = text.partition(":")
    return kind, dict(pair.split("=") for pair in pairs.split(",") if pair)


def in_words(text: str) -> str:
    """Returns a fault or an event, written as the command line takes it, in plain words."""
    kind, keys = _parsed(text)
    effect = KINDS[kind].effect if kind in KINDS else _EVENTS.get(kind, kind.replace("-", " "))
    words = re.sub(r"`(\w+)`", lambda key: keys.get(key[1], "1") + _unit(key[1]), effect)
    if "for_s" in keys and "`for_s`" not in effect:
        words += f" (for {keys['for_s']} s)"
    return f"vehicle {keys['vehicle']}: {words}" if "vehicle" in keys else words


def _unit(key: str) -> str:
    return {"percent": "%", "mm": " mm", "s": " s", "m": " m"}.get(key.rpartition("_")[2], "")


def _all_events(summary: dict[str, Any]) -> Iterator[TimelineEntry]:
    for fault in summary["faults"]:
        (kind, keys), text = _parsed(fault["fault"]), in_words(fault["fault"])
        vehicle = int(keys["vehicle"]) if "vehicle" in keys else None
        if fault["from_s"] is None:
            yield TimelineEntry(summary["simulated_s"], "unused", None, f"never began: {text}")
            continue
        yield TimelineEntry(fault["from_s"], "fault", vehicle, text)
        if fault["to_s"] is not None and "for_s" in keys:
            text = f"vehicle {vehicle}: " * bool(vehicle) + f"the {kind} fault is over"
            yield TimelineEntry(fault["to_s"], "cleared", vehicle, text)
    for each in summary["operations"]:
        yield TimelineEntry(each["at_s"], "event", None, in_words(each["event"]))
    for alarm in summary["alarms"]:
        cause = alarm["cause"]
        if len(cause) > MAX_TEXT:
            cause = cause[: MAX_TEXT - 1] + "…"
        yield TimelineEntry(alarm["from_s"], "alarm", next(iter(alarm["vehicles"]), None), cause)
        if alarm["to_s"] is not None:
            yield TimelineEntry(
                alarm["to_s"], "restart", None, "the alarm is over, and the ghosts run on"
            )
    for place in summary.get("suspect_marks", ()):
        yield TimelineEntry(
            place["first_s"], "mark", place["vehicles"][0], suspicion_in_words(place)
        )
    for event in summary["events"]:
        yield TimelineEntry(event["time_s"], event["kind"], event["vehicle"], event["text"])


def events_of(summary: dict[str, Any]) -> tuple[list[TimelineEntry], int]:
    """Returns the first events of each kind, and how many are left out."""
    kinds: dict[str, list[TimelineEntry]] = {}
    for event in _all_events(summary):
        kinds.setdefault(event.kind, []).append(event)
    listed = [event for events in kinds.values() for event in events[:MAX_OF_A_KIND]]
    listed.sort(key=lambda event: event.time_s)
    return listed, sum(map(len, kinds.values())) - len(listed)
