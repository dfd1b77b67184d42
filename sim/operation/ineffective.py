"""Finds the faults and events that had no opportunity to act in a run."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..faults.kinds import Fault
from ..monitor.samples import Samples
from .events import Event


class Ineffective:
    """Watches a run through ``add``, and afterwards names what had no effect on the line."""

    def __init__(self, faults: Sequence[Fault], events: Sequence[Event]) -> None:
        self._faults, self._events = faults, events
        #: The numbers of the vehicles that have been on the line.
        self._entered: set[int] = set()

    def add(self, samples: Samples) -> None:
        self._entered.update((np.flatnonzero(samples.in_service.any(axis=0)) + 1).tolist())

    def warnings(self, summary: dict[str, Any]) -> Iterator[str]:
        """Takes the run's summary, and yields a sentence for each such fault or event."""
        happened = {each["event"] for each in summary["operations"]}
        began = {each["fault"] for each in summary["faults"] if each["from_s"] is not None}
        for option, given, acted in (
            ("--fault", self._faults, began),
            ("--event", self._events, happened),
        ):
            for each in given:
                if str(each) not in acted:
                    end = f"the run ends at {summary['simulated_s']:g} s"
                    yield f"{option} {each} never begins: {end}. --duration-s makes it longer"
                elif each.vehicle and each.vehicle not in self._entered:
                    yield f"{option} {each}: vehicle {each.vehicle} never leaves the depot"
                elif isinstance(each, Event) and each.for_s == 0:
                    yield f"{option} {each} has no effect, as it lasts for 0 s"
