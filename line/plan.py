"""The plan: everything derived from a line, and all that the RTL needs to know of it."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import track
from .carousel.ceilings import Ceilings
from .carousel.climbs import too_steep_for_typical
from .carousel.door_holds import best_fleet, check_door_hold, sustained_headway_s
from .carousel.driving import Driving
from .carousel.forecast import UNRESTRICTED
from .carousel.margins import CLEARANCE_M
from .carousel.marks import START_PULSES, WIDE_PULSES, Marks
from .carousel.paces import GhostPace
from .carousel.profile import Profile
from .carousel.service import Planner
from .carousel.timetable import Timetable
from .carousel.wire import Slot, needs_short_replies
from .carousel.works import with_works, works_delay_s
from .files.output import cell
from .model import Line

_MOVING_BLOCK_REACTION_S = 1
#: A lap that is this many times as long as ideal vehicles need is remarked on.
_MUCH_LONGER = 1.25


@dataclass(frozen=True, eq=False)
class Plan:
    """A line with its marks and timetable. Make one with ``make_plan``."""

    line: Line
    driving: Driving
    #: The marks as they lie on the track, including those of works. The timetable's marks omit
    #: works.
    marks: Marks
    ceilings: Ceilings
    timetable: Timetable
    pace: GhostPace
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
        """The headway of ideal moving block, with the best approach to each station.

        In that approach a vehicle waits at the tail of the one at the platform, and starts with it.
        It accelerates so that its stopping point just keeps up with that tail, and then brakes.
        If the leader has the rate a and the follower brakes at b, the follower's rate r solves
        r + r²/b = a. It stands at the platform after (1 + r/b) times the leader's time to clear it.
        """
        line, vehicle = self.line, self.line.vehicle
        clear_m = vehicle.length_m + CLEARANCE_M
        stops_m = [station.position_m for station in line.stations]
        # Each rate gets the most help that the slopes near the platform give.
        slopes_mps2 = track.slope_mps2(line, np.add.outer(stops_m, np.linspace(-1, 1, 9) * clear_m))
        leaving_mps2 = vehicle.acceleration_mps2 - slopes_mps2.min(axis=1)
        braking_mps2 = vehicle.braking_mps2 + slopes_mps2.max(axis=1)
        clearing_s = np.sqrt(2 * clear_m / leaving_mps2)
        changing_s = clearing_s * (1 + np.sqrt(1 + 4 * leaving_mps2 / braking_mps2)) / 2
        dwells_s = [station.punctual_dwell_s for station in line.stations]
        return float((changing_s + dwells_s).max()) + _MOVING_BLOCK_REACTION_S

    @property
    def short_replies(self) -> bool:
        """Whether replies fill only half of their slots, for the sake of a long wire."""
        return self.driving.guarded and needs_short_replies(self.line, self.vehicles)

    @property
    def longest_wire_m(self) -> int:
        """The furthest that a vehicle may be from the post, at the default clock."""
        slot = Slot.in_hardware(self.line, self.vehicles)
        return slot.longest_wire_m(guarded=self.driving.guarded, short=self.short_replies)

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
        timetable, emergency = self.timetable, self.driving.emergency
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
            "emergency_mps2": emergency.rate_mps2,
            "emergency_response_s": emergency.response_s,
            "emergency_assumed": [
                key
                for key in ("emergency_mps2", "emergency_response_s")
                if getattr(self.line.vehicle, key) is None
            ],
            "clearance_m": round(self.driving.clearance_m, 2),
            "longest_wire_m": self.longest_wire_m,
            "stations": self.stations(),
            "remarks": list(self._remarks()),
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

    def _remarks(self) -> Iterator[str]:
        """Yields a remark on each result that the author of the line file may not expect."""
        line, driving, timetable = self.line, self.driving, self.timetable
        if self.vehicles == 1 and (asked_s := line.service.headway_s) and self.lap_s < asked_s:
            yield f"One lap is shorter than the {asked_s:g} s asked for. To wait, lengthen a dwell"
        if long := [at.name for at in line.stations if at.late_dwell_s > at.dwell_s]:
            yield f"min_stop_s is longer than dwell_s, and so replaces it, at {', '.join(long)}"
        if driving.guarded and timetable.lags.conditions != "typical":
            yield "This service is for ideal vehicles: typical ones will raise alarms"
        if driving.guarded and (too_steep := too_steep_for_typical(driving)):
            yield too_steep
        if driving.guarded and not timetable.lags.first_run:
            yield "The slow first run after power-up may raise an alarm with this service"
        if (exceeding := np.flatnonzero(self.ceilings.may_exceed)).size:
            yield (
                f"At {self.marks.edges_m[exceeding[0]] % line.length_m:.0f} m the slope falls "
                "faster than the drive can follow, so a vehicle may exceed its speed limit or "
                "apply its emergency brake. Ease the change of gradient, or raise the limit"
            )
        if timetable.lags.conditions == "typical":
            bare = next(each.bare for each in self.planner.layouts() if each.pace is self.pace)
            typical_s, ideal_s = (self._seconds(bare[at].lap_ticks) for at in ("typical", "ideal"))
            if typical_s > _MUCH_LONGER * ideal_s:
                yield (
                    f"The timetable allows {typical_s:g} s a lap for the weakest typical vehicle. "
                    f"An ideal one needs {ideal_s:g} s, and waits at stations for the difference"
                )
        if timetable.lags.conditions == UNRESTRICTED or self.headway_s < self.min_headway_s:
            yield "This service leaves no time to keep to the limits, and will raise alarms"
        if driving.guarded and self.pace is not GhostPace.QUICK:
            yield "To keep this headway, rides are slower than with a smaller fleet"
        if driving.braking_mps2 < line.vehicle.braking_mps2:
            cause = "The emergency rate" if driving.guarded else "The steepest descent"
            yield f"{cause} limits all braking to {driving.braking_mps2:.2f} m/s2"
        if delay_s := round(works_delay_s(driving), 1):
            alarms = ", which may raise alarms" * (delay_s > round(abs(timetable.spare_s), 1))
            yield f"The works are not in the timetable. They cost up to {delay_s:g} s a lap{alarms}"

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
