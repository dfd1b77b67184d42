"""When a vehicle passes each mark, forecast in floating point so that `plan` needs no simulator."""

from dataclasses import replace

import numpy as np

from .. import track
from ..conditions import CONDITIONS, Conditions, power_share, real_resistance_mps2
from ..model import RollingStock
from ..track import Floats, Ints
from .ceilings import Ceilings
from .climbs import too_steep_for_typical
from .driving import BEAT_S, EASE_BEATS, UNMEASURED_BRAKE, Driving
from .marks import START_PULSES, Marks
from .timetable import Lags
from .works import WARY_MARKS, WorksCurve

#: The lags of a patent's vehicle that no special mark slows. A service that only they allow is
#: planned all the same, and raises alarms.
UNRESTRICTED = "unrestricted"
_STEP_S = 0.125
#: A restart between stations is followed for this long; by then it runs like any other vehicle.
_RESTART_S = 120
_MOST_RESTARTS = 600
#: Restarts are never further apart than this, in the ghost's time.
_RESTART_EVERY_S = 60
#: A leg that takes the ghost longer than this is not followed step by step from end to end. It is
#: cut into pieces that are run side by side, each after a run-up in which to gather speed.
_LONG_LEG_S, _PIECE_S, _RUN_UP_S = 1200, 120, 240
#: What the tachometer's and the tables' rounding take off a speed that is held.
_ROUNDING_MPS = 0.12
#: The speed that a vehicle has lost by the time that it drives to its measured brake.
_MEASURED_MPS = 4


def _achieved(
    vehicle: RollingStock,
    conditions: Conditions,
    wanted_mps2: Floats,
    slope_mps2: Floats,
    speed_mps: Floats,
) -> Floats:
    """Returns the acceleration that the weakest motor gives, of what the regulator wants."""
    real = conditions.real_curves
    load_mps2 = slope_mps2 + (real_resistance_mps2 if real else track.resistance_mps2)(speed_mps)
    most_mps2 = vehicle.acceleration_mps2 * (power_share(speed_mps) if real else 1)
    force_mps2 = np.minimum(wanted_mps2 + load_mps2, most_mps2)
    return np.minimum(force_mps2, conditions.motor[0] * force_mps2) - load_mps2


def _pieces(long_legs: list[range], tick_s: float) -> Ints:
    """Returns a row for each piece: where its run-up starts, its first mark, and the one after."""
    length, run_up = round(_PIECE_S / tick_s), round(_RUN_UP_S / tick_s)
    rows = [
        (max(first - run_up, leg.start), first, min(first + length, leg.stop))
        for leg in long_legs
        for first in leg[::length]
    ]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def _carried_on(lag_s: Floats, lost_s: Floats) -> Floats:
    """Raises each lag to the one before it plus what an unhindered vehicle loses in the segment."""
    total_s = np.cumsum(lost_s)
    return total_s + np.maximum.accumulate(lag_s - total_s)


def forecast(
    driving: Driving,
    marks: Marks,
    ceilings: Ceilings,
    conditions: Conditions = CONDITIONS["ideal"],
    *,
    first_run: bool = False,
) -> tuple[Floats, Floats]:
    """Returns how long after its ghost a punctual vehicle reaches the end of each segment.

    It also returns that for each stop mark alone, and for the vehicle from the station before.

    Vehicles start from rest on their ghosts, at every station and, as after an alarm, all along
    the line. Each is run to the next stop mark, and the slowest counts. Each is the
    worst that ``conditions`` allow. On its ``first_run`` it has measured neither brake nor wheel.
    """
    line, edges_m, count = driving.line, marks.edges_m, len(marks)
    vehicle, tick_s = line.vehicle, line.service.tick_s
    slope_mps2 = track.slope_mps2(line, (edges_m[:-1] + edges_m[1:]) / 2)
    limiter_mps = np.minimum(marks.limiter_mps(driving), vehicle.max_speed_kmh / 3.6)

    legs = list(map(range, marks.stops, [*marks.stops[1:], count]))
    long_legs = [leg for leg in legs if len(leg) * tick_s > _LONG_LEG_S]
    run_up, first, after = _pieces(long_legs, tick_s).T
    spacing = min(1 + count // _MOST_RESTARTS, round(_RESTART_EVERY_S / tick_s))
    chasing = np.union1d(marks.stops, np.arange(0, count, spacing))
    whole_leg = np.isin(chasing, [leg.start for leg in legs if leg not in long_legs])

    # One entry for each vehicle. Those on pieces come last: their ghosts are at the next stop, and
    # they only time each segment, from their `first` mark on.
    start = np.append(chasing, run_up)
    stop = np.append(marks.stops, count)[np.searchsorted(marks.stops, start, "right")]
    chases = np.arange(len(start)) < len(chasing)
    first, after = np.append(stop[chases], first), np.append(stop[chases], after)
    end_s = np.append(np.where(whole_leg, np.inf, _RESTART_S), np.full(len(run_up), np.inf))
    mark, place_m = start, edges_m[start] + START_PULSES * marks.pulse_m
    aim_m = edges_m[start]
    speed_mps = effort_mps2 = fastest_mps = np.zeros(len(start))
    lag_s, unhindered_s = np.zeros(count), np.zeros(count)
    starting_s = vehicle.response_s + conditions.dead_time_s + driving.release_s
    # The doors close a tick before the ghost's first step, or after its head start.
    closing_s = max(marks.head_start_ticks - 1, 0) * tick_s + conditions.doors_s * (not first_run)
    start_s = starting_s + closing_s * np.isin(start, marks.stops)
    arrival_s = np.zeros(count + 1)
    # A small wheel reads too fast until it has been measured.
    reading = 1 + conditions.wheel * first_run
    unmeasured = UNMEASURED_BRAKE if first_run else 1
    # It may start in works, until its first marks have shown otherwise.
    _, wary_mps = WorksCurve(driving).end_mps
    descents = np.diff(marks.falls_m) / np.diff(edges_m)

    # Time runs from the ghost's first step.
    time_s = 0.0
    while len(start):
        ghost = np.where(chases, np.minimum(start + 1 + int(time_s / tick_s), stop), stop)
        if driving.guarded:
            aim_m = aim_m + (edges_m[ghost] - aim_m) * _STEP_S / (EASE_BEATS * BEAT_S)
            share = np.where(fastest_mps - speed_mps < _MEASURED_MPS, unmeasured, 1)
            ahead_m = np.maximum(aim_m - place_m, 0)
            fall_m = np.subtract(*np.interp([aim_m, place_m], edges_m, marks.falls_m))
            room_m = np.maximum(share * ahead_m - fall_m, ahead_m / 16)
            comfort_mps, slowing_mps2 = driving.comfort(room_m)
            hold_mps = ceilings.hold_mps[mark]
            if first_run:
                wary = mark - start < WARY_MARKS
                hold_mps = np.where(wary, np.minimum(hold_mps, wary_mps), hold_mps)
            read_mps = reading * speed_mps
            wanted_mps2 = np.minimum(
                driving.correction_mps2(comfort_mps - read_mps)
                - np.maximum(share - descents[mark], 0) * slowing_mps2 * (speed_mps > 0),
                (hold_mps - _ROUNDING_MPS - read_mps) / driving.holding_s,
            )
            change_mps2 = driving.jerk_mps3 * _STEP_S
        else:
            wanted_mps = np.minimum((ghost - mark - 0.4) / driving.gain_s_per_m, limiter_mps[mark])
            wanted_mps2 = (wanted_mps - speed_mps) / driving.reaction_s
            change_mps2 = vehicle.jerk_mps3 * _STEP_S
        if time_s >= starting_s:
            wanted_mps2 = _achieved(vehicle, conditions, wanted_mps2, slope_mps2[mark], speed_mps)
            effort_mps2 = np.clip(wanted_mps2, effort_mps2 - change_mps2, effort_mps2 + change_mps2)
            effort_mps2 = effort_mps2 * (time_s >= start_s)
            # A floor on speed stands for the small hops that end a stop which fell short.
            speed_mps = np.maximum(speed_mps + effort_mps2 * _STEP_S, 0.1) * (time_s >= start_s)
            fastest_mps = np.maximum(fastest_mps, speed_mps)
            place_m = np.minimum(place_m + speed_mps * _STEP_S, edges_m[ghost])
        time_s += _STEP_S
        np.maximum.at(lag_s, mark, (time_s - (mark - start) * tick_s) * chases)
        unhindered_s[mark[mark >= first]] += _STEP_S

        mark = np.searchsorted(edges_m, place_m, "right") - 1
        if not (running := (mark < after) & (time_s < end_s)).all():
            arrived = ~running & chases & np.isinf(end_s)
            arrival_s[stop[arrived]] = time_s - (stop - 1 - start)[arrived] * tick_s
            start, stop, mark = start[running], stop[running], mark[running]
            chases, first, after = chases[running], first[running], after[running]
            start_s, end_s, place_m, aim_m = (
                column[running] for column in (start_s, end_s, place_m, aim_m)
            )
            speed_mps, effort_mps2, fastest_mps = (
                column[running] for column in (speed_mps, effort_mps2, fastest_mps)
            )
    # A fast vehicle can step over a short segment; it was no later there than in the next.
    lag_s = np.maximum(lag_s, np.where(lag_s == 0, np.roll(lag_s, -1) + tick_s, 0))
    for leg in long_legs:
        lag_s[leg] = _carried_on(lag_s[leg], unhindered_s[leg] - tick_s)
        arrival_s[leg.stop] = lag_s[leg[-1]]
    return lag_s, arrival_s[np.append(count, marks.stops[1:])]


def forecast_lags(driving: Driving, marks: Marks, ceilings: Ceilings) -> list[Lags]:
    """Returns the lags that a timetable may be laid for, the one that allows most first."""
    last = marks.stops - 1
    ideal_s, arrival_s = forecast(driving, marks, ceilings)
    if not driving.guarded:
        free_s, _ = forecast(driving, replace(marks, zones=0 * marks.zones), ceilings)
        return [Lags("ideal", ideal_s, ideal_s[last]), Lags(UNRESTRICTED, free_s, free_s[last])]
    # The stop after a start between stations, or after the first run, may be as short as a late
    # one.
    spared_s = np.array([at.punctual_dwell_s - at.late_dwell_s for at in driving.line.stations])
    ideal = Lags("ideal", ideal_s, np.maximum(arrival_s, ideal_s[last] - spared_s))
    if too_steep_for_typical(driving.line):
        return [ideal]
    typical = CONDITIONS["typical"]
    (usual_s, usual_arrival_s), (first_s, _) = (
        forecast(driving, marks, ceilings, typical, first_run=first) for first in (False, True)
    )
    running_s = np.maximum(usual_s, first_s)
    # The doors' travel is part of the dwell.
    arrivals_s = usual_arrival_s - np.minimum(typical.doors_s, spared_s), running_s[last] - spared_s
    return [Lags("typical", running_s, np.max([ideal.arrival_s, *arrivals_s], axis=0)), ideal]
