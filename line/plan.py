"""The plan: everything derived from a line, and all that the RTL needs to know of it."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .carousel.ceilings import Ceilings
from .carousel.door_holds import best_fleet, check_door_hold, sustained_headway_s
from .carousel.driving import Driving
from .carousel.marks import START_PULSES, WIDE_PULSES, Marks
from .carousel.paces import Pace
from .carousel.profile import Profile
from .carousel.service import Planner
from .carousel.timetable import Timetable
from .carousel.works import with_works, works_delay_s
from .files.output import cell
from .model import Line

#: What moving block keeps between a nose and the tail ahead.
_MOVING_BLOCK_MARGIN_M = 5


@dataclass(frozen=True, eq=False)
class Plan:
    """A line with its marks and timetable. Make one with ``make_plan``."""

    line: Line
    driving: Driving
    #: As they lie on the track, works included. The timetable's have none.
    marks: Marks
    ceilings: Ceilings
    timetable: Timetable
    pace: Pace
    planner: Planner

    @property
    def shortest_s(self) -> dict[str, float]:
        """The shortest headway with no alarm, by the name of the conditions."""
        return {name: fleet.headway_s for name, fleet in self.planner.fullest.items()}

    @property
    def min_headway_s(self) -> float:
        return self.planner.shortest.headway_s

    @property
    def vehicles(self) -> int:
        return self.timetable.vehicles

    @property
    def headway_s(self) -> float:
        return self.timetable.headway_s

    @property
    def lap_s(self) -> float:
        return self._seconds(self.timetable.lap_ticks)

    @property
    def moving_block_s(self) -> float:
        """The headway of ideal moving block: dwell, clear the platform, brake, and 1 s to react."""
        vehicle = self.line.vehicle
        return (
            max(station.dwell_s for station in self.line.stations)
            + math.sqrt(2 * (vehicle.length_m + _MOVING_BLOCK_MARGIN_M) / vehicle.acceleration_mps2)
            + self.line.service.cruise_kmh / 3.6 / vehicle.braking_mps2
            + 1
        )

    def _seconds(self, ticks: int) -> float:
        return round(float(ticks) * self.line.service.tick_s, 2)

    def start_mark(self, slot: int) -> int:
        """The mark just past which the vehicle of a slot starts. Slots count from 0."""
        return self.timetable.mark_at(self.timetable.start_ticks(slot))

    @property
    def works_counts(self) -> list[int]:
        """For each slot, what the special marks of works add to counter 83 where it starts."""
        added = self.marks.zones - self.timetable.marks.zones
        return [int(added[self.start_mark(slot)]) for slot in range(self.vehicles)]

    def start_pulses(self, slot: int) -> int:
        """How far from mark 0 its nose starts. On a stop mark, it is at the station."""
        marks, mark = self.marks, self.start_mark(slot)
        for stop, station in zip(marks.stops, self.line.stations, strict=True):
            if stop == mark:
                return round((station.position_m - marks.origin_m) / marks.pulse_m)
        return int(marks.pulses[mark]) + START_PULSES

    def start_m(self, slot: int) -> float:
        """The same, as a position on the line."""
        nose_m = self.marks.origin_m + self.start_pulses(slot) * self.marks.pulse_m
        return round(nose_m, 6) % self.line.length_m

    def summary(self, door_hold_s: float | None = None) -> dict[str, Any]:
        """What `ghostrail plan --json` prints."""
        timetable = self.timetable
        summary = {
            "name": self.line.name,
            "profile": self.driving.profile.value,
            "vehicles": self.vehicles,
            "headway_s": self.headway_s,
            "min_headway_s": self.min_headway_s,
            "limiting_station": self.line.stations[self.planner.bottleneck].name,
            "typical_headway_s": self.shortest_s.get("typical"),
            "conditions": timetable.lags.conditions,
            "pace": self.pace.value,
            "moving_block_s": round(self.moving_block_s, 1),
            "spare_s": round(abs(timetable.spare_s), 1),
            "works_delay_s": round(works_delay_s(self.driving), 1),
            "margin_ticks": timetable.margin_ticks,
            "lap_s": self.lap_s,
            "marks": len(self.marks),
            "special_marks": int(self.marks.specials.sum()),
            "stations": self.stations(),
        }
        if door_hold_s is None:
            return summary
        check_door_hold(door_hold_s)
        vehicles, best_s = best_fleet(self.planner, door_hold_s)
        return summary | {
            "door_hold_s": door_hold_s,
            "sustained_headway_s": round(sustained_headway_s(timetable, door_hold_s), 1),
            "best_vehicles": vehicles,
            "best_sustained_headway_s": round(best_s, 1),
        }

    def stations(self) -> list[dict[str, Any]]:
        """Each station's place in the timetable."""
        timetable = self.timetable
        return [
            {
                "name": station.name,
                "position_m": station.position_m,
                "mark": int(mark),
                "ghost_arrives_s": self._seconds(timetable.arrives[mark]),
                "ghost_leaves_s": self._seconds(timetable.leaves[mark]),
                "lag_s": round(float(timetable.lags.running_s[mark - 1]), 1),
            }
            for station, mark in zip(self.line.stations, self.marks.stops, strict=True)
        ]

    def write_marks(self, path: Path) -> None:
        """Writes `marks.csv`: every mark to lay, special ones included, in order of position."""
        marks, length_m = self.marks, self.line.length_m
        names = {
            int(mark): station.name
            for mark, station in zip(marks.stops, self.line.stations, strict=True)
        }
        rows = []
        for mark, at_m in enumerate(marks.edges_m[:-1]):
            factor = f"{self.driving.zone_factors[marks.zones[mark]]:.2f}"
            ghost_s = self._seconds(self.timetable.arrives[mark])
            width = f"{marks.pulse_m * (WIDE_PULSES if marks.wide[mark] else 1):.2f}"
            kind = "stop" if mark in names else "mark"
            rows.append((at_m, kind, mark, ghost_s, factor, cell(names.get(mark, "")), width))
            for special in range(1, marks.specials[mark] + 1):
                special_m = at_m + special * marks.special_pitch * marks.pulse_m
                rows.append(
                    (special_m, "special", mark, ghost_s, factor, "", f"{marks.pulse_m:.2f}")
                )
        placed = sorted((round(at_m, 4) % length_m, *rest) for at_m, *rest in rows)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["position_m", "kind", "mark", "ghost_s", "a", "station", "width_m"])
            writer.writerows((f"{at_m:.4f}", *rest) for at_m, *rest in placed)


def make_plan(line: Line, profile: Profile | str = Profile.GUARDED) -> Plan:
    """Plans a checked line. Raises ``InputError`` if it cannot be run safely."""
    driving = Driving(line, Profile(profile))
    planner = Planner(driving)
    if not (chosen := planner.choose()):
        raise planner.refusal()
    layout, timetable = chosen
    marks = with_works(driving, timetable.marks)
    return Plan(line, driving, marks, layout.ceilings, timetable, layout.pace, planner)
