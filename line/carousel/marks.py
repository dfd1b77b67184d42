"""Laying the marks: one for each tick of the ghost's run (figure 3), and the special ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .. import track
from ..checks import refusal
from ..model import Line
from ..track import ZONE_FACTORS, Flags, Floats, Ints
from .driving import BAND_MPS, LIMITER_FLOOR_MPS, Driving
from .paces import GhostPace, ghost_run_m

MAX_MARKS = 100_000
#: The travel per wheel pulse, before it is trimmed to divide the lap. A mark is as wide.
PULSE_M = 0.02
#: Special marks follow their mark at this pitch, inside the window l0 of equation (36).
SPECIAL_PITCH_PULSES = 2
WINDOW_PULSES = 8
#: The guarded vehicle's reference before a platform: this many special marks, at this pitch.
REFERENCE_MARKS = 3
REFERENCE_PITCH_PULSES = 8
#: The preferred length of a segment that holds a reference, and the shortest possible length.
_REFERENCE_SEGMENT_PULSES = 88, 40
#: The preferred number of marks from a reference to its stop, so that a vehicle that is unsure of
#: its position still passes it at a good speed; and the fewest marks between it and either stop.
_REFERENCE_LEAD, _REFERENCE_CLEAR = 10, 4
#: Over the last marks before a stop, the patent's zone never becomes faster.
_APPROACH_MARKS = 14
#: The width of a mark that warns of works.
WIDE_PULSES = 12
#: A run starts with each nose this far past a mark, clear of any special ones.
START_PULSES = 7


@dataclass(frozen=True, eq=False)
class Marks:
    """The marks of one lap. Mark 0 is the first station's stop mark."""

    pulse_m: float
    #: Where mark 0 lies on the line; a little below 0 if the first station is at 0.
    origin_m: float
    #: Wheel pulses from mark 0 to each mark, and lastly round to mark 0 again.
    pulses: Ints
    #: ``track.fall_m`` at the same places.
    falls_m: Floats
    #: Each station's stop mark.
    stops: Ints
    #: The count of figure 5's counter 83 after each mark: an index into ``ZONE_FACTORS``.
    zones: Ints
    #: How many special marks follow each mark, and how far apart. Under `patent` they step
    #: counter 83. Under `guarded`, which has its limits in a table, each group is a reference.
    specials: Ints
    special_pitch: int
    #: The marks that are ``WIDE_PULSES`` long, and so warn a guarded vehicle of works.
    wide: Flags
    #: The marks are laid for a ghost that leaves each station this long before the doors close.
    head_start_ticks: int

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

    @cached_property
    def all_widths(self) -> Ints:
        """The width of each of those, in pulses."""
        return np.repeat(np.where(self.wide, WIDE_PULSES, 1), self.specials + 1)

    def limiter_mps(self, driving: Driving) -> Floats:
        """Returns the speed at which figure 5 cuts the motor after each mark."""
        count_mps = driving.limiter_divider * self.pulse_m / driving.line.service.tick_s
        counts = np.roll(self.segments, 1) // driving.limiter_divider
        factors = np.take(driving.zone_factors, self.zones)
        # The zone changes only when the window closes, so the last one still counts.
        factors = np.minimum(factors, np.roll(factors, 1))
        return factors * count_mps * np.maximum(counts, round(LIMITER_FLOOR_MPS / count_mps))


def lay_marks(driving: Driving, pace: GhostPace) -> Marks:
    """Lays the marks of a line without its works. Raises ``InputError`` if there are too many."""
    line = driving.line
    lap_pulses = round(line.length_m / PULSE_M)
    pulse_m = line.length_m / lap_pulses
    stations_m = np.array([station.position_m for station in line.stations])
    stops_m = stations_m - [driving.overrun_m(pull) for pull in track.slope_mps2(line, stations_m)]
    stops_m = np.round(stops_m / pulse_m) * pulse_m
    origin_m = float(stops_m[0])

    legs = [
        ghost_run_m(driving, pace, *ends) for ends in pairwise([*stops_m, origin_m + line.length_m])
    ]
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
    plain = np.zeros(count, dtype=np.int64)
    marks = Marks(
        pulse_m=pulse_m,
        origin_m=origin_m,
        pulses=pulses.astype(np.int64),
        falls_m=driving.fall_m(origin_m + pulses * pulse_m),
        stops=stops,
        zones=plain,
        specials=plain,
        special_pitch=REFERENCE_PITCH_PULSES if driving.guarded else SPECIAL_PITCH_PULSES,
        wide=plain != 0,
        head_start_ticks=pace.head_start_ticks(line.service.tick_s),
    )
    if driving.guarded:
        return replace(marks, specials=_references(marks.segments, stops))
    return zoned(marks, patent_zones(driving, marks, track.posted(line)))


def _references(segments: Ints, stops: Ints) -> Ints:
    """Puts a reference before each stop: in the last segment long enough, or else the longest."""
    specials = np.zeros(len(segments), dtype=np.int64)
    roomy, least = _REFERENCE_SEGMENT_PULSES
    for start, stop in pairwise([*stops, len(segments)]):
        lead = max(_REFERENCE_CLEAR, min(_REFERENCE_LEAD, (stop - start) // 2))
        backwards = np.arange(stop - lead, start + _REFERENCE_CLEAR - 1, -1)
        if len(backwards):
            best = backwards[np.minimum(segments[backwards], roomy).argmax()]
            specials[best] = REFERENCE_MARKS * (segments[best] >= least)
    return specials


def zoned(marks: Marks, zones: Ints) -> Marks:
    """Returns ``marks`` with the special marks that give the patent's vehicle these zones."""
    # No special mark may lie where a vehicle stands, so a stop mark keeps the zone before it.
    stops, zones = marks.stops, zones.copy()
    zones[stops] = zones[stops - 1] = np.maximum(zones[stops], zones[stops - 1])
    return replace(marks, zones=zones, specials=(zones - np.roll(zones, 1)) % 4)


def _rolling_mps(line: Line, marks: Marks) -> Floats:
    """Returns the highest speed that descents can give a vehicle by the end of each segment."""
    top_mps, lengths_m = line.vehicle.max_speed_kmh / 3.6, np.diff(marks.edges_m)
    pulls_mps2 = -track.slope_mps2(line, marks.edges_m[:-1] + lengths_m / 2)
    gains = np.cumsum(
        2 * lengths_m * (pulls_mps2 - track.ROLLING_MPS2 - track.DRAG_PER_S * top_mps)
    )
    return np.sqrt(top_mps**2 + gains - np.minimum.accumulate(np.minimum(gains, 0)))


def patent_zones(driving: Driving, marks: Marks, zones: list[track.Zone]) -> Ints:
    """Returns the zone after each mark that keeps the patent's vehicle to the limits of ``zones``.

    It is the fastest from which the vehicle can still brake for them. a = 1 will do wherever it
    keeps the vehicle within the band.
    """
    line, edges_m, count = driving.line, marks.edges_m, len(marks)
    tick_s, top_mps = line.service.tick_s, line.vehicle.max_speed_kmh / 3.6
    limit_mps = track.lowest_mps(line, zones, edges_m, line.vehicle.length_m)
    two_laps_m = np.append(edges_m[:-1], edges_m[:-1] + line.length_m)
    slowing_mps = track.slowing_for(np.tile(limit_mps, 2), two_laps_m, driving.braking_mps2)
    ghost_mps = np.maximum(np.roll(np.diff(edges_m), 1) / tick_s, LIMITER_FLOOR_MPS)

    def too_fast(factor: float, allowed_mps: float) -> Flags:
        fastest_mps = np.minimum(factor * ghost_mps + driving.overshoot_mps(factor), top_mps)
        # A new zone acts up to two periods of figure 5 later, and then the brake must come on.
        period_s = tick_s / (driving.zone_factors[-1] * driving.limiter_divider)
        late_s = driving.reaction_s + 2 * period_s
        ends = np.searchsorted(two_laps_m, edges_m[1:] + late_s * fastest_mps)
        ahead_mps = np.array([slowing_mps[at:end].min() for at, end in enumerate(ends[:count])])
        return ahead_mps + allowed_mps < fastest_mps

    found = too_fast(ZONE_FACTORS[0], 0) * (1 + too_fast(ZONE_FACTORS[1], BAND_MPS))
    # The motor gives nothing past the top speed, but a descent can carry the vehicle beyond it.
    runaway_mps = np.minimum(_rolling_mps(line, marks), ZONE_FACTORS[0] * ghost_mps)
    found = np.maximum(found, runaway_mps > top_mps + BAND_MPS / 2)
    # A vehicle that gathered speed again just before a stop would overrun it.
    for start, stop in pairwise([*marks.stops, count]):
        approach = found[max(start + 1, stop - _APPROACH_MARKS) : stop]
        np.maximum.accumulate(approach, out=approach)
    return found
