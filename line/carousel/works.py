"""Works zones: temporary speed restrictions that need only new track marks.

Neither the vehicle's tables nor the timetable depend on them.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import track
from .driving import Driving
from .marks import Marks, patent_zones, zoned

#: A warning ends when this many marks in a row have not been wide. That allows for two wide marks
#: cut short by a sensor dropout, and for the narrow mark of a reference.
WARNED_MARKS = 5
#: A vehicle that cannot know whether it is in works keeps to their speed for this many marks.
WARY_MARKS = 3


@dataclass(frozen=True)
class WorksCurve:
    """How a guarded vehicle slows from the first wide mark on."""

    driving: Driving

    @property
    def rate_mps2(self) -> float:
        """A deceleration that an unmeasured brake can hold on any slope, with a margin."""
        driving = self.driving
        return 0.7 * max(driving.weakest_braking_mps2, driving.least_braking_mps2 / 2)

    @property
    def slack_mps(self) -> float:
        """How far under the curve the regulator must aim to keep inside it."""
        return self.rate_mps2 * self.driving.holding_s + 0.8

    @property
    def top_mps(self) -> float:
        return self.driving.line.vehicle.max_speed_kmh / 3.6 + self.slack_mps

    @property
    def end_mps(self) -> tuple[float, float]:
        """The speed that applies the brake in the zone, and the speed to hold there."""
        driving = self.driving
        steepest_mps2 = driving.braking_mps2 - driving.least_braking_mps2
        brake_mps, hold_mps = driving.kept_mps(track.works_mps(driving.line), steepest_mps2)
        return float(brake_mps), float(hold_mps)

    @property
    def length_m(self) -> float:
        """The distance from the first wide mark to the zone, with 1/30 added for odometer error."""
        end_mps, _ = self.end_mps
        slowing_m = (self.top_mps**2 - end_mps**2) / (2 * self.rate_mps2)
        return slowing_m * 31 / 30 + 3 * self.driving.reaction_s * end_mps


def with_works(driving: Driving, marks: Marks) -> Marks:
    """Returns ``marks`` with the line's works laid, from a braking distance ahead of each."""
    line = driving.line
    if not driving.guarded:
        return zoned(
            marks, np.maximum(marks.zones, patent_zones(driving, marks, track.works(line)))
        )
    # The first wide mark may be missed, which shows only a third of a segment after the next.
    lead_m = WorksCurve(driving).length_m + marks.segments.max() * marks.pulse_m / 3
    warned = np.zeros(len(marks), dtype=bool)
    for zone in line.works:
        past_m = (marks.edges_m[:-1] - zone.from_m + lead_m) % line.length_m
        inside = past_m < lead_m + zone.to_m - zone.from_m + line.vehicle.length_m
        # The mark before begins the warning, which outlasts the last wide mark by four more.
        warned |= np.roll(inside, -1) & np.roll(inside, -3)
    # A reference follows its mark too closely for that one to be wide.
    narrow = marks.specials > 0
    return replace(marks, wide=(warned | np.roll(warned & narrow, -1)) & ~narrow)


def works_delay_s(driving: Driving) -> float:
    """Returns the most time that the works can cost in a lap, if each is met at cruising speed."""
    line, vehicle = driving.line, driving.line.vehicle
    cruise_mps, curve = line.service.cruise_kmh / 3.6, WorksCurve(driving)
    _, slow_mps = curve.end_mps
    changes_s = (cruise_mps - slow_mps) / 2 * (1 / curve.rate_mps2 + 1 / vehicle.acceleration_mps2)
    margins_m = vehicle.length_m + curve.length_m / 30 + 4 * cruise_mps * line.service.tick_s
    slow_s = [(zone.to_m - zone.from_m + margins_m) / slow_mps for zone in line.works]
    return sum(each + changes_s + 2 * driving.holding_s for each in slow_s) * (
        1 - slow_mps / cruise_mps
    )
