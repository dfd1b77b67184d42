"""The ghost's run from one stop to the next (figure 3), at each pace that a plan can have."""

import math
from enum import StrEnum

import numpy as np

from .. import track
from ..track import Floats
from .driving import BEAT_S, EASE_BEATS, LIMIT_SLOWING, Driving
from .profile import Profile

#: The lengths of the segments before and after a stop mark. Both are well over the window l0 for
#: special marks. The vehicle comes to rest in the second, which is longer under `patent` because
#: that stops less accurately.
_LAST_SEGMENT_M = 0.42
_FIRST_SEGMENT_M = {Profile.GUARDED: 0.8, Profile.PATENT: 1.25}
_GRID_M = 0.25
#: A vehicle may be looking for a reference this far before a stop.
_REFERENCE_REACH_M = 30
#: The ghost leaves this long before the doors close. It can then start slowly, over marks that are
#: close together, and still give the vehicle room to accelerate.
_HEAD_START_S = 4
#: While it draws ahead, a ghost may go this many times as fast as the cruising speed, and gain
#: speed this many times as fast as a vehicle.
FASTEST_GHOST, _BRISK = 1.5, 1.5
#: A ghost slows evenly for about this long before a stop, and more abruptly before that.
_GENTLE_S = 6
#: At the close pace, a vehicle's approach speed is this share of the speed that it has when it has
#: just left a platform.
_APPROACH = 0.85


class GhostPace(StrEnum):
    """How the ghost runs. Each pace costs more time than the one before."""

    #: The ghost stays at the ideal vehicle's stopping point, so following it costs no time.
    QUICK = "quick"
    #: As ``QUICK``, but the vehicle approaches each station slowly, which allows a shorter headway.
    CLOSE = "close"
    #: The ghost runs like a vehicle, as in the patent.
    EVEN = "even"

    def head_start_ticks(self, tick_s: float) -> int:
        """How long the ghost is gone before the doors close."""
        return 0 if self is GhostPace.EVEN else round(_HEAD_START_S / tick_s)


def ghost_run_m(driving: Driving, pace: GhostPace, from_m: float, to_m: float) -> Floats:
    """Returns the ghost's position at each tick from one stop mark up to the next."""
    tick_s = driving.line.service.tick_s
    edges_m = np.linspace(from_m, to_m, math.ceil((to_m - from_m) / _GRID_M) + 1)
    places_m: Floats = edges_m
    if pace is GhostPace.EVEN:
        times_s = _times_s(edges_m, _even_mps(driving, edges_m))
    else:
        places_m, times_s = _leading(driving, pace, edges_m)
    ticks = math.ceil(times_s[-1] / tick_s)
    return np.interp(np.arange(ticks) * times_s[-1] / ticks, times_s, places_m)


def _times_s(edges_m: Floats, speed_mps: Floats) -> Floats:
    return np.insert(np.cumsum(2 * np.diff(edges_m) / (speed_mps[1:] + speed_mps[:-1])), 0, 0)


def _at_edges(between: Floats) -> Floats:
    return np.minimum(np.append(between, np.inf), np.insert(between, 0, np.inf))


def _slowest_mps(driving: Driving) -> float:
    return 1.1 * _LAST_SEGMENT_M / driving.line.service.tick_s


def _arriving_mps(driving: Driving, edges_m: Floats, share: float) -> tuple[Floats, float]:
    """Returns the speeds of a ghost that slows at a ``share`` of γ, if it can, and its rate."""
    tick_s = driving.line.service.tick_s
    rate_mps2 = min(share * driving.braking_mps2, 0.8 / tick_s**2)
    last_mps = _LAST_SEGMENT_M / tick_s - rate_mps2 * tick_s / 2
    return np.sqrt(last_mps**2 + 2 * rate_mps2 * (edges_m[-1] - edges_m)), rate_mps2


def _even_mps(driving: Driving, edges_m: Floats) -> Floats:
    line, vehicle = driving.line, driving.line.vehicle
    # The patent's limiter cuts the motor at the ghost's speed, and the vehicle runs on past it.
    overshoot_mps = 0.0 if driving.guarded else vehicle.acceleration_mps2 * driving.reaction_s
    start_m, end_m, posted_mps = track.posted_columns(line)
    kept_mps = posted_mps - overshoot_mps
    limits = np.column_stack([start_m - 3 * driving.reaction_s * kept_mps, end_m, kept_mps])
    between = track.lowest_mps(line, limits, edges_m, vehicle.length_m).clip(0)
    between = track.slowing_for(between, edges_m[1:], 0.6 * driving.least_braking_mps2)
    between = np.clip(between, _slowest_mps(driving), line.service.cruise_kmh / 3.6)
    # The ghost has no inertia. It leaves briskly, which gives the vehicle room to accelerate, and
    # arrives gently, which shortens the headway as a slow approach does under moving block.
    tick_s = line.service.tick_s
    leaving_mps2 = min(2.5 * vehicle.acceleration_mps2, 1.2 / tick_s**2)
    share = 0.45 if driving.guarded else 0.7
    arriving_mps, arriving_mps2 = _arriving_mps(
        driving, edges_m, share * driving.least_braking_mps2 / driving.braking_mps2
    )
    speed_mps = np.minimum(_at_edges(between), arriving_mps)
    first_mps = _FIRST_SEGMENT_M[driving.profile] / tick_s - leaving_mps2 * tick_s / 2
    speed_mps[0] = min(speed_mps[0], first_mps)
    speed_mps = track.slowing_for(speed_mps, edges_m, arriving_mps2)
    return track.slowing_for(speed_mps[::-1], -edges_m[::-1], leaving_mps2)[::-1]


def _allowed_mps(driving: Driving, pace: GhostPace, edges_m: Floats, level_m: Floats) -> Floats:
    """Returns the speeds that the ideal vehicle holds, ignoring its starts and stops."""
    line, vehicle = driving.line, driving.line.vehicle
    cruise_mps = line.service.cruise_kmh / 3.6
    # A ceiling applies to whole segments and is rounded down, and the regulator slows for it early.
    segment_m = cruise_mps * line.service.tick_s
    start_m, end_m, posted_mps = track.posted_columns(line)
    early_m = start_m - 2.2 * driving.holding_s * posted_mps - segment_m
    limits = np.column_stack([early_m, end_m + segment_m / 2, posted_mps - 0.06])
    limit_mps = _at_edges(track.lowest_mps(line, limits, edges_m, vehicle.length_m))
    _, held_mps = driving.kept_mps(np.minimum(limit_mps, vehicle.max_speed_kmh / 3.6))
    slowing_mps2 = LIMIT_SLOWING * driving.braking_mps2
    speed_mps = track.slowing_for(np.minimum(held_mps, cruise_mps), level_m, slowing_mps2)
    if pace is GhostPace.QUICK:
        return speed_mps
    # It has slowed by the time that its ghost reaches the platform.
    platform_m = vehicle.length_m + driving.clearance_m
    slow_mps = _APPROACH * math.sqrt(2 * vehicle.acceleration_mps2 * platform_m)
    left_m = level_m[-1] - platform_m - driving.room_m(slow_mps, 0) - level_m
    return np.minimum(speed_mps, np.sqrt(slow_mps**2 + 2.25 * slowing_mps2 * left_m.clip(0)))


def _ideal_run(driving: Driving, pace: GhostPace, edges_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the ideal vehicle's speed at each place, and when and where it needs its ghost."""
    line, vehicle, tick_s = driving.line, driving.line.vehicle, driving.line.service.tick_s
    level_m = edges_m - driving.fall_m(edges_m)
    allowed_mps = _allowed_mps(driving, pace, edges_m, level_m)
    load_mps2 = track.slope_mps2(line, edges_m) + track.resistance_mps2(allowed_mps)
    motor_mps2 = np.clip(vehicle.acceleration_mps2 - load_mps2, 0.05, None)
    work = np.cumsum(motor_mps2) * (edges_m[1] - edges_m[0])
    speed_mps = track.slowing_for(np.append(allowed_mps[:0:-1], 0), -work[::-1], 1)[::-1]
    times_s = _times_s(edges_m, speed_mps)

    # An accelerating vehicle gets just the room for the speed that it will soon reach. The ghost
    # needs a head start for that, at the end of a limit as well as at a station.
    soon_mps = np.interp(times_s + 2 * _HEAD_START_S, times_s, allowed_mps)
    # The ceilings slow the vehicle for a limit, but only the ghost can slow it for a platform.
    approaching = allowed_mps < _allowed_mps(driving, GhostPace.QUICK, edges_m, level_m)
    slowing_mps2 = np.gradient(allowed_mps**2 / 2, edges_m).clip(max=0) * approaching
    room_m = driving.room_m(np.maximum(allowed_mps, soon_mps), slowing_mps2)
    closing_s = (pace.head_start_ticks(tick_s) - 1) * tick_s
    starting_s = vehicle.response_s + (driving.release_s + motor_mps2[0] / driving.jerk_mps3) / 2
    easing_s = EASE_BEATS * BEAT_S - tick_s / 2
    times_s += closing_s + starting_s - easing_s
    return speed_mps, times_s, np.interp(level_m + room_m, level_m, edges_m)


def _leading(driving: Driving, pace: GhostPace, edges_m: Floats) -> tuple[Floats, Floats]:
    """Returns the places and the times of a ghost that gives the ideal vehicle just its room."""
    line, tick_s = driving.line, driving.line.service.tick_s
    speed_mps, wanted_s, wanted_m = _ideal_run(driving, pace, edges_m)
    arriving_mps, arriving_mps2 = _arriving_mps(driving, edges_m, 0.9)
    most_mps = arriving_mps * (1 + (arriving_mps / arriving_mps2 / _GENTLE_S) ** 4)
    most_mps = most_mps.clip(_slowest_mps(driving), FASTEST_GHOST * line.service.cruise_kmh / 3.6)
    first_m = _FIRST_SEGMENT_M[driving.profile]
    most_mps[edges_m - edges_m[0] < first_m - _GRID_M] = first_m / tick_s
    # The ghost has a lowest speed, since marks that pass in quick succession mean a reference.
    near = edges_m[-1] - edges_m < _REFERENCE_REACH_M
    least_mps = np.where(near, 0.6 * arriving_mps, 0.35 * speed_mps).clip(_slowest_mps(driving))

    step_s, cell_m = tick_s / 4, edges_m[1] - edges_m[0]
    aims_m = iter(np.interp(np.arange(step_s, wanted_s[-1], step_s), wanted_s, wanted_m).tolist())
    places_m, ghost_mps = [float(edges_m[0])], float(most_mps[0])
    before_m, change_mps = places_m[0], _BRISK * line.vehicle.acceleration_mps2 * step_s
    while (here_m := places_m[-1]) < edges_m[-1]:
        cell, aim_m = round((here_m - edges_m[0]) / cell_m), next(aims_m, math.inf)
        # The ghost approaches its aim with a time constant of 1 s, and so does not overshoot it.
        asked_mps = (aim_m - before_m) / step_s + before_m - here_m
        if aim_m >= edges_m[-1]:
            asked_mps = math.inf
        asked_mps = max(asked_mps, least_mps[cell], ghost_mps - 3 * change_mps)
        ghost_mps, before_m = min(asked_mps, ghost_mps + change_mps, most_mps[cell]), aim_m
        places_m.append(here_m + ghost_mps * step_s)
    times_s = np.arange(len(places_m)) * step_s
    times_s[-1] -= (places_m[-1] - edges_m[-1]) / ghost_mps
    return np.minimum(places_m, edges_m[-1]), times_s
