"""Laying the marks: one for each tick of the ghost's run (figure 3), and the special ones."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .. import track
from ..checks import refusal
from ..track import ZONE_FACTORS, Floats, Ints
from .driving import LIMITER_DIVIDER, LIMITER_FLOOR_MPS, Driving
from .profile import Profile

MAX_MARKS = 100_000
#: The travel per wheel pulse, before it is trimmed to divide the lap. A mark is as wide.
PULSE_M = 0.02
#: Special marks follow their mark at this pitch, inside the window l0 of equation (36).
SPECIAL_PITCH_PULSES = 2
WINDOW_PULSES = 8
#: The guarded vehicle's reference before a platform: this many special marks, at this pitch.
REFERENCE_MARKS = 3
REFERENCE_PITCH_PULSES = 8
#: The segment that a reference would like, and the least that can hold one.
_REFERENCE_SEGMENT_PULSES = 88, 40
#: The marks that it would like before the stop, so that a vehicle in doubt still passes it at a
#: good speed; and the fewest on either side of it.
_REFERENCE_LEAD, _REFERENCE_CLEAR = 9, 4
#: A run starts with each nose this far past a mark, clear of any special ones.
START_PULSES = 7
#: The segments on either side of a stop mark. Both are well over l0, and the vehicle rests in
#: the second, which the patent's coarser stop needs longer.
_LAST_SEGMENT_M = 0.42
_FIRST_SEGMENT_M = {Profile.GUARDED: 0.8, Profile.PATENT: 1.25}
_GRID_M = 0.25


@dataclass(frozen=True, eq=False)
class Marks:
    """The marks of one lap. Mark 0 is the first station's stop mark."""

    pulse_m: float
    #: Where mark 0 lies on the line; a little below 0 if the first station is at 0.
    origin_m: float
    #: Wheel pulses from mark 0 to each mark, and lastly round to mark 0 again.
    pulses: Ints
    #: Each station's stop mark.
    stops: Ints
    #: The count of figure 5's counter 83 after each mark: an index into ``ZONE_FACTORS``.
    zones: Ints
    #: How many special marks follow each mark, and how far apart. Under `patent` they step
    #: counter 83. Under `guarded`, which has the zones in a table, each group is a reference.
    specials: Ints
    special_pitch: int

    def __len__(self) -> int:
        return len(self.zones)

    @cached_property
    def edges_m(self) -> Floats:
        """``pulses`` as positions on the line."""
        return self.origin_m + self.pulses * self.pulse_m

    @cached_property
    def segments(self) -> Ints:
        """Wheel pulses from each mark to the next."""
        return np.diff(self.pulses)

    @cached_property
    def all_pulses(self) -> Ints:
        """Wheel pulses from mark 0 to every mark on the track, special ones included."""
        places = self.pulses[:-1, None] + self.special_pitch * np.arange(4)
        return places[np.arange(4) <= self.specials[:, None]]

    def limiter_mps(self, tick_s: float) -> tuple[Floats, Floats]:
        """Returns the speed at which figure 5 cuts the motor after each mark, and its step."""
        count_mps = LIMITER_DIVIDER * self.pulse_m / tick_s
        counts = np.roll(self.segments, 1) // LIMITER_DIVIDER
        factors = np.take(ZONE_FACTORS, self.zones)
        # The zone changes only when the window closes, so the last one still counts.
        factors = np.minimum(factors, np.roll(factors, 1))
        step_mps = factors * count_mps
        return step_mps * np.maximum(counts, round(LIMITER_FLOOR_MPS / count_mps)), step_mps


def lay_marks(driving: Driving) -> Marks:
    """Lays the marks of a line. Raises ``InputError`` if there are too many."""
    line = driving.line
    lap_pulses = round(line.length_m / PULSE_M)
    pulse_m = line.length_m / lap_pulses
    stations_m = np.array([station.position_m for station in line.stations])
    stops_m = stations_m - [driving.overrun_m(pull) for pull in track.slope_mps2(line, stations_m)]
    stops_m = np.round(stops_m / pulse_m) * pulse_m
    origin_m = float(stops_m[0])

    legs = [_leg_m(driving, *ends) for ends in pairwise([*stops_m, origin_m + line.length_m])]
    count = sum(len(leg) for leg in legs)
    if count > MAX_MARKS:
        raise refusal(
            line,
            "length_m",
            f"the lap needs {count:,} marks, and at most {MAX_MARKS:,} are allowed. "
            "Shorten it, or raise service.cruise_kmh or service.tick_s",
        )
    pulses = np.append(np.round((np.concatenate(legs) - origin_m) / pulse_m), lap_pulses)
    stops = np.cumsum([0, *(len(leg) for leg in legs[:-1])])
    zones = _zones(driving, origin_m + pulses * pulse_m, stops)
    if driving.guarded:
        specials, pitch = _references(np.diff(pulses), stops, zones), REFERENCE_PITCH_PULSES
    else:
        specials, pitch = (zones - np.roll(zones, 1)) % 4, SPECIAL_PITCH_PULSES
    return Marks(pulse_m, origin_m, pulses.astype(np.int64), stops, zones, specials, pitch)


def _references(segments: Floats, stops: Ints, zones: Ints) -> Ints:
    """Puts a reference in the last roomy segment before each stop, or failing that the longest.

    It is known by how quickly its marks come, so a segment in works counts as much shorter.
    """
    specials = np.zeros(len(segments), dtype=np.int64)
    roomy, least = _REFERENCE_SEGMENT_PULSES
    worth = segments * np.minimum(np.take(ZONE_FACTORS, zones), 1)
    for start, stop in pairwise([*stops, len(segments)]):
        lead = max(_REFERENCE_CLEAR, min(_REFERENCE_LEAD, (stop - start) // 2))
        backwards = np.arange(stop - lead, start + _REFERENCE_CLEAR - 1, -1)
        if len(backwards):
            best = backwards[np.minimum(worth[backwards], roomy).argmax()]
            specials[best] = REFERENCE_MARKS * (segments[best] >= least)
    return specials


def _early(driving: Driving, zones: list[track.Zone]) -> list[track.Zone]:
    """Starts each zone early enough for the brake to have come on by its sign."""
    return [(start - 3 * driving.reaction_s * speed, end, speed) for start, end, speed in zones]


def _leg_m(driving: Driving, from_m: float, to_m: float) -> Floats:
    """Returns the ghost's position at each tick from one stop mark up to the next."""
    line, tick_s = driving.line, driving.line.service.tick_s
    vehicle = line.vehicle
    edges_m = np.linspace(from_m, to_m, math.ceil((to_m - from_m) / _GRID_M) + 1)
    # The ghost has no inertia. It leaves briskly, which gives the vehicle room to accelerate, and
    # arrives gently, which shortens the headway as a slow approach does under moving block.
    leaving_mps2 = min(2.5 * vehicle.acceleration_mps2, 1.2 / tick_s**2)
    arriving_mps2 = min((0.45 if driving.guarded else 0.7) * driving.braking_mps2, 0.8 / tick_s**2)
    # The patent's limiter cuts the motor at the ghost's speed, and the vehicle runs on past it.
    overshoot_mps = 0.0 if driving.guarded else vehicle.acceleration_mps2 * driving.reaction_s
    limits = [(start, end, speed - overshoot_mps) for start, end, speed in track.posted(line)]
    between = track.lowest_mps(line, _early(driving, limits), edges_m, vehicle.length_m)
    between = track.slowing_for(between, edges_m[1:], 0.6 * driving.braking_mps2)
    between = np.clip(between, 1.1 * _LAST_SEGMENT_M / tick_s, line.service.cruise_kmh / 3.6)

    speed_mps = np.minimum(np.append(between, np.inf), np.insert(between, 0, np.inf))
    first_m = _FIRST_SEGMENT_M[driving.profile]
    speed_mps[0] = min(speed_mps[0], first_m / tick_s - leaving_mps2 * tick_s / 2)
    speed_mps[-1] = _LAST_SEGMENT_M / tick_s - arriving_mps2 * tick_s / 2
    speed_mps = track.slowing_for(speed_mps, edges_m, arriving_mps2)
    speed_mps = track.slowing_for(speed_mps[::-1], to_m - edges_m[::-1], leaving_mps2)[::-1]

    times_s = np.cumsum([0, *(2 * np.diff(edges_m) / (speed_mps[1:] + speed_mps[:-1]))])
    ticks = math.ceil(times_s[-1] / tick_s)
    return np.interp(np.arange(ticks) * times_s[-1] / ticks, times_s, edges_m)


def _zones(driving: Driving, edges_m: Floats, stops: Ints) -> Ints:
    """Returns the zone after each mark: a is lowered wherever it would break a limit."""
    line = driving.line
    posted_mps, works_mps = (
        track.lowest_mps(line, _early(driving, zones), edges_m, line.vehicle.length_m)
        for zones in (track.posted(line), track.works(line))
    )
    fastest_mps = np.minimum(
        ZONE_FACTORS[0] * np.roll(np.diff(edges_m), 1) / line.service.tick_s,
        line.vehicle.max_speed_kmh / 3.6,
    )
    zones = np.where(np.isfinite(works_mps), 2, posted_mps < fastest_mps)
    # No special marks where the vehicle stands: a stop mark keeps the zone before it.
    zones[stops] = zones[stops - 1] = np.maximum(zones[stops], zones[stops - 1])
    return zones
