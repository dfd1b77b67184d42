"""On which days the services of a GTFS feed run."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date

from .feed import Feed

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


class Calendar:
    """What calendar.txt and calendar_dates.txt say of some services. Days are ordinals."""

    def __init__(self, feed: Feed, services: Collection[str]) -> None:
        self._periods = [
            (
                row["service_id"],
                range(row.day("start_date"), row.day("end_date") + 1),
                [bool(row[weekday] and row.whole(weekday, 0, 1)) for weekday in _WEEKDAYS],
            )
            for row in feed.optional_rows(
                "calendar.txt", ["service_id", "start_date", "end_date", *_WEEKDAYS], services
            )
        ]
        self._exceptions: dict[tuple[int, int], set[str]] = defaultdict(set)
        columns = ["service_id", "date", "exception_type"]
        for row in feed.optional_rows("calendar_dates.txt", columns, services):
            kind = row.whole("exception_type", _ADDED, _REMOVED)
            self._exceptions[row.day("date"), kind].add(row["service_id"])
        self._services = services

    def _usual(self, day: int) -> set[str]:
        weekday = date.fromordinal(day).weekday()
        return {name for name, period, runs in self._periods if day in period and runs[weekday]}

    def _running(self, day: int) -> set[str]:
        added, removed = (self._exceptions.get((day, kind), set()) for kind in (_ADDED, _REMOVED))
        return self._usual(day) - removed | added

    def days_run(self) -> Counter[str]:
        """Returns on how many days each service runs. If none has a day, each counts as one."""
        days: Counter[str] = Counter()
        for service, period, runs in self._periods:
            for later, first in enumerate(period[: len(_WEEKDAYS)]):
                weeks = len(period[later :: len(_WEEKDAYS)])
                days[service] += weeks * runs[date.fromordinal(first).weekday()]
        for day in {day for day, _ in self._exceptions}:
            days.update(self._running(day))
            days.subtract(self._usual(day))
        return +days or Counter(set(self._services))

    def kinds_of_day(self, services: Collection[str]) -> dict[frozenset[str], str]:
        """Returns each set of ``services`` that runs on one day, with a phrase that names that day.

        The day named is the first on which the set runs. If no service has any day, each is treated
        as a day of its own.
        """
        # Weeks repeat until something changes, so the week after a change has every kind of day.
        changes = {day for _, period, _ in self._periods for day in (period.start, period.stop)}
        changes |= {day for day, _ in self._exceptions}
        ordinals = {day + later for day in changes for later in range(len(_WEEKDAYS) + 1)}
        days: dict[frozenset[str], str] = {}
        for day in sorted(ordinal for ordinal in ordinals if ordinal <= date.max.toordinal()):
            if running := self._running(day).intersection(services):
                when = date.fromordinal(day)
                words = f"on the busiest day, {_WEEKDAYS[when.weekday()].title()} {when}"
                days.setdefault(frozenset(running), words)
        return days or {
            frozenset([name]): f"under service {name!r:.40}, since no calendar tells the days"
            for name in sorted(services)
        }
