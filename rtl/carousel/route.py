"""The route: what a guarded vehicle knows of each mark, and the ports through which it reads it."""

import numpy as np

from ...line.track import Ints
from ..lib.tables import Provider, Rom
from .protection.interval import to_reference
from .scale import ONE, Scale


def columns(scale: Scale) -> dict[str, Ints]:
    """Returns the route, with one row for each mark and the segment after it."""
    marks, ceilings, timetable = scale.plan.marks, scale.plan.ceilings, scale.plan.timetable
    return {
        # In wheel pulses: the mark's place, the segment's length, and what all the descents before
        # the mark add to a braking run. `descent` is the segment's share of the braking rate.
        "place": marks.pulses[:-1],
        "segment": marks.segments,
        "fall": scale.falls[:-1],
        "descent": np.floor(ONE * np.diff(marks.falls_m) / np.diff(marks.edges_m)).astype(np.int64),
        "reference": to_reference(marks),
        # The plan's ``Ceilings``, in the vehicle's units.
        "ceiling": scale.speeds(ceilings.brake_mps),
        "hold": scale.speeds(ceilings.hold_mps),
        "bias": scale.efforts(ceilings.bias_mps2),
        # The last tick at which the ghost behind is clear of the tail, less the alarm's bound.
        "due": (timetable.deadlines - scale.alarm_bound) % timetable.lap_ticks,
    }


class Route:
    """Four ports, each of which gives some columns of one row, a clock after its `address`.

    The ``provider`` is a ROM in a simulation and an export. A board may serve the ports from flash.
    """

    def __init__(self, scale: Scale, provider: Provider = Rom) -> None:
        every = columns(scale)
        falls = ("fall", "descent") if scale.has_descents else ()
        self.front, self.target, self.reached, self.back = (
            provider({name: every[name] for name in names})
            for names in (
                ("ceiling", "hold", "bias", "place", *falls),  # The front of the position interval.
                ("place", *falls[:1]),  # The mark up to which the vehicle may go.
                ("segment", "reference"),  # The mark that the wheel has reached.
                ("due",),  # The back of the position interval.
            )
        )
