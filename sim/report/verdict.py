"""The parts of the page that read without a script: the verdict, the figures and the events."""

from collections.abc import Sequence
from html import escape
from typing import Any

from .events import TimelineEntry

_PROFILES = {
    "patent": ": the 1971 design with its hazards, and not the default",
    "guarded": ": the default, with a guard for each known hazard",
}


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def verdict(summary: dict[str, Any]) -> str:
    """Returns a run's outcome in a word or two."""
    if not summary["safe"]:
        return "UNSAFE"
    if summary["passed"]:
        return "SAFE"
    return "MISSED STOPS" if summary["skipped_stops"] else "SHORT STOPS"


def system_words(summary: dict[str, Any]) -> str:
    """Returns what controlled a run's vehicles."""
    system, profile = summary["system"], summary["profile"]
    words = f"{system} system" + f", {profile} profile" * bool(profile)
    return f"{words}, driven by {summary['driver']}" if summary["driver"] else words


def _finding(summary: dict[str, Any], events: Sequence[TimelineEntry]) -> str:
    if first := next((event for event in events if event.breach), None):
        # The page's script fills in the reason.
        return f'First breach at {first.time_s:.1f} s: {escape(first.text)}<span id="why"></span>.'
    finding = "No collision, no overspeed, and no door open off a platform or in motion."
    if summary["skipped_stops"]:
        finding = f"Vehicles missed {_counted(summary['skipped_stops'], 'stop')}. {finding}"
    if summary["alarms"] and summary["alarms"][-1]["to_s"] is None:
        finding += " The run ends in alarm."
    if brakes := summary.get("emergency_brakes"):
        finding += f" The emergency brake stopped a moving vehicle {_counted(brakes, 'time')}."
    return finding


def _figures(summary: dict[str, Any]) -> str:
    def figure(label: str, value: str, unit: str, note: str, tone: str = "") -> str:
        return (
            f'<div class="{tone}"><dt>{label}</dt>'
            f"<dd><b>{value}</b> {unit}<small>{note}</small></dd></div>"
        )

    def bad(key: str) -> str:
        return "bad" if summary[key] else ""

    def known(key: str) -> str:
        return "–" if summary[key] is None else f"{summary[key]:,.1f}"

    holds = f", doors held {summary['door_hold_s']:g}&nbsp;s" * bool(summary["door_hold_s"])
    gap = f"closest gap {summary['min_gap_m']:,.1f}&nbsp;m".replace("-", "−")
    calls, missed = summary["stops"] + summary["skipped_stops"], summary["skipped_stops"]
    error = f"{summary['max_stop_error_m']:.2f}" if calls else "–"
    stops = f"worst of {_counted(calls, 'stop')}" + f", {missed:,} missed" * bool(missed)
    overspeed, alarm = f"{summary['max_overspeed_kmh']:g}", f"{summary['alarm_s']:,.1f}"
    alarms = _counted(len(summary["alarms"]), "alarm")
    doors = f"{summary['door_breaches']:,}"
    cuts, brakes, emergencies = (
        summary[key] for key in ("traction_cuts", "service_brakes", "emergency_brakes")
    )
    kinds = f"{_counted(cuts, 'cut')}, {brakes:,}&nbsp;service, {emergencies:,}&nbsp;emergency"
    return "".join(
        [
            figure("Collisions", f"{summary['collisions']:,}", "", gap, bad("collisions")),
            figure("Overspeed", overspeed, "km/h", "above any limit", bad("max_overspeed_kmh")),
            figure("Door breaches", doors, "", "off platform or moving", bad("door_breaches")),
            figure("Stop error", error, "m", stops, bad("skipped_stops")),
            figure("Jerk", f"{summary['max_jerk_mps3']:.2f}", "m/s³", "highest in motion"),
            figure("In alarm", alarm, "s", alarms, "warn" if summary["alarms"] else ""),
            figure("Headway", known("sustained_headway_s"), "s", f"sustained{holds}"),
            figure("Speed", known("commercial_kmh"), "km/h", "commercial, stops included"),
            figure("Halts", f"{summary['stops_between_stations']:,}", "", "between stations"),
            figure("Ride", known("mean_ride_s"), "s", "mean, station to station"),
            figure("Energy", known("traction_wh_per_t_km"), "Wh/t·km", "traction, at the wheel"),
            figure("Interventions", f"{cuts + brakes + emergencies:,}", "", kinds),
        ]
    )


def _event_rows(events: Sequence[TimelineEntry], left_out: int) -> str:
    rows = [
        f'<li><button class="{"breach" if event.breach else escape(event.kind)}">'
        f"<time>{event.time_s:.1f} s</time><b>{escape(event.kind)}</b>"
        f"<span>{escape(event.text)}</span></button></li>"
        for event in events
    ]
    if left_out:
        rows.append(f'<li class="note">And {left_out:,} more in summary.json.</li>')
    return "\n".join(rows) or '<li class="note">No fault, alarm or breach.</li>'


def verdict_fields(
    summary: dict[str, Any],
    length_m: float,
    events: Sequence[TimelineEntry],
    left_out: int,
    command: str,
) -> dict[str, str]:
    """Returns HTML for the fields of page.html, with every text escaped."""
    return {
        "name": escape(summary["name"]),
        "system": escape(system_words(summary)),
        "control": escape(
            system_words(summary) + _PROFILES.get(summary["profile"], "") * (not summary["driver"])
        ),
        "command": escape(command),
        "verdict": verdict(summary),
        "tone": "safe" if summary["passed"] else "unsafe",
        "finding": _finding(summary, events),
        "facts": f"{length_m / 1000:.3g} km loop · {_counted(summary['vehicles'], 'vehicle')}"
        f" · {summary['headway_s']:g} s headway · {summary['simulated_s']:,g} s simulated"
        f" · {escape(summary['conditions'])} conditions",
        "figures": _figures(summary),
        "events": _event_rows(events, left_out),
    }
