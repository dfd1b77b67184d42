"""The stops that the report draws."""

from collections.abc import Sequence

from ..monitor.safety import StopRecord

MAX_STOPS = 3000


def shown_stops(stops: Sequence[StopRecord]) -> list[StopRecord]:
    """Returns ``MAX_STOPS`` at most, spread over the run, and each station's two extremes."""
    by_error = sorted(range(len(stops)), key=lambda at: stops[at].error_m)
    longest = {stops[at].station: at for at in by_error}
    shortest = {stops[at].station: at for at in reversed(by_error)}
    spread = range(0, len(stops), len(stops) // MAX_STOPS + 1)
    return [stops[at] for at in sorted({*spread, *longest.values(), *shortest.values()})]
