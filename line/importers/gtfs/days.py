"""Which services of a GTFS feed run together."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from .feed import Feed

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


def service_days(feed: Feed, services: Collection[str]) -> dict[frozenset[str], str]:
    """Returns each set of ``services`` that makes up a day, and words for its first such day.

    If the calendars give none of them a day, each is taken to be a day of its own.
    """
    periods = [
        (
            row["service_id"],
            range(row.day("start_date"), row.day("end_date") + 1),
            [bool(row[weekday] and row.whole(weekday, 0, 1)) for weekday in _WEEKDAYS],
        )
        for row in feed.optional_rows(
            "calendar.txt", ["service_id", "start_date", "end_date", *_WEEKDAYS], services
        )
    ]
    exceptions: dict[tuple[int, int], set[str]] = defaultdict(set)
    columns = ["service_id", "date", "exception_type"]
    for row in feed.optional_rows("calendar_dates.txt", columns, services):
        kind = row.whole("exception_type", _ADDED, _REMOVED)
        exceptions[row.day("date"), kind].add(row["service_id"])

    # Weeks repeat until something changes, so the week after each change has every kind of day.
    changes = {day for _, period, _ in periods for day in (period.start, period.stop)}
    changes |= {day for day, _ in exceptions}
    ordinals = {day + later for day in changes for later in range(len(_WEEKDAYS) + 1)}
    days: dict[frozenset[str], str] = {}
    for day in sorted(ordinal for ordinal in ordinals if ordinal <= date.max.toordinal()):
        weekday = date.fromordinal(day).weekday()
        usual = {service for service, period, runs in periods if day in period and runs[weekday]}
        if running := usual - exceptions[day, _REMOVED] | exceptions[day, _ADDED]:
            words = f"{_WEEKDAYS[weekday].title()} {date.fromordinal(day)}"
            days.setdefault(frozenset(running), f"on the busiest day, {words}")
    return days or {
        frozenset([service]): f"under service {service!r:.40}, since no calendar tells the days"
        for service in sorted(services)
    }
