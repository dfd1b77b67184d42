"""A run's faults, alarms and breaches as one list in time order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

#: Of each kind, the report lists this many events. `summary.json` has the others.
MAX_OF_A_KIND = 200
MAX_TEXT = 300
BREACHES = ("collision", "overspeed", "doors")


@dataclass(frozen=True)
class Event:
    """``kind`` is `fault`, `cleared`, `event`, `alarm`, `restart`, or that of a monitor's event."""

    time_s: float
    kind: str
    vehicle: int | None
    text: str

    @property
    def breach(self) -> bool:
        return self.kind in BREACHES


def _all_events(summary: dict[str, Any]) -> Iterator[Event]:
    for fault in summary["faults"]:
        text = fault["fault"]
        keys = dict(pair.split("=") for pair in text.partition(":")[2].split(",") if pair)
        vehicle = int(keys["vehicle"]) if "vehicle" in keys else None
        if fault["from_s"] is None:
            yield Event(summary["simulated_s"], "unused", None, f"{text} never began")
            continue
        yield Event(fault["from_s"], "fault", vehicle, text)
        if fault["to_s"] is not None and "for_s" in keys:
            yield Event(fault["to_s"], "cleared", vehicle, text)
    for each in summary["operations"]:
        yield Event(each["at_s"], "event", None, each["event"])
    for alarm in summary["alarms"]:
        cause = alarm["cause"]
        if len(cause) > MAX_TEXT:
            cause = cause[: MAX_TEXT - 1] + "…"
        yield Event(alarm["from_s"], "alarm", next(iter(alarm["vehicles"]), None), cause)
        if alarm["to_s"] is not None:
            text = f"the alarm ends after {alarm['to_s'] - alarm['from_s']:.1f} s"
            yield Event(alarm["to_s"], "restart", None, text)
    for event in summary["events"]:
        yield Event(event["time_s"], event["kind"], event["vehicle"], event["text"])


def events_of(summary: dict[str, Any]) -> tuple[list[Event], int]:
    """Returns the first events of each kind, and how many are left out."""
    kinds: dict[str, list[Event]] = {}
    for event in _all_events(summary):
        kinds.setdefault(event.kind, []).append(event)
    listed = [event for events in kinds.values() for event in events[:MAX_OF_A_KIND]]
    listed.sort(key=lambda event: event.time_s)
    return listed, sum(map(len, kinds.values())) - len(listed)
