"""Forecasts when a vehicle passes each mark, in floating point, so that `plan` needs no simulator.

Many vehicles are stepped at once, as the elements of NumPy arrays. Each follows its ghost from rest
to the next stop mark, and the latest one at each mark sets the forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import track
from ..conditions import CONDITIONS, Conditions, power_share, real_resistance_mps2
from ..track import Flags, Floats, Ints
from .ceilings import Ceilings, find_ceilings
from .climbs import too_steep_for_typical
from .driving import (
    BEAT_S,
    CREEP_MPS,
    EASE_BEATS,
    HOPPING_MPS,
    ROUNDING_MPS,
    UNMEASURED_BRAKE,
    Driving,
)
from .marks import START_PULSES, Marks
from .timetable import Lags
from .works import WARY_MARKS, WorksCurve

#: Names the lags of ideal vehicles that include their slower first run after power-up.
POWER_UP = "ideal from power-up"
#: Names the lags of a vehicle that ignores the special marks of `patent`, or the sudden falls in
#: slope under `guarded`. A service that needs these is still planned, but it raises alarms.
UNRESTRICTED = "unrestricted"
#: What a timetable can allow for, from the most to the least.
ALLOWANCES = "typical", POWER_UP, "ideal", UNRESTRICTED
_STEP_S = 0.125
#: A restart between stations is followed for this long. By then it runs like any other vehicle.
_RESTART_S = 120
_MOST_RESTARTS = 600
#: Restarts are never further apart than this, in the ghost's time.
_RESTART_EVERY_S = 60
#: A leg that takes the ghost longer than this is not followed step by step from end to end. It is
#: cut into pieces that are run side by side, each after a run-up in which to gather speed.
_LONG_LEG_S, _PIECE_S, _RUN_UP_S = 1200, 120, 240
#: The driver has measured its brake once the vehicle has slowed by this much.
_MEASURED_MPS = 4


class Case(NamedTuple):
    """The worst vehicle that some ``conditions`` allow."""

    conditions: Conditions
    #: It has just been powered up, and so has measured neither its brake nor its wheel.
    first_run: bool = False


class Forecast(NamedTuple):
    """How long after its ghost a punctual vehicle comes."""

    #: To the end of each segment, for the latest of all the vehicles, including those that
    #: restart between stations, as after an alarm.
    running_s: Floats
    #: To each stop mark, for the vehicle that comes from the station before.
    arrival_s: Floats


@dataclass
class _Runners:
    """The vehicles that are still being followed. Each array has one element for each."""

    #: The index of its ``Case``, and what that says about the vehicle.
    case: Ints
    first_run: Flags
    real_curves: Flags
    motor: Floats
    #: The measured speed, divided by the true speed.
    reading: Floats
    #: Its first mark, and the next stop mark.
    start: Ints
    stop: Ints
    #: It follows a moving ghost. If not, it runs one piece of a long leg with a clear track ahead.
    chases: Flags
    #: A piece is timed from this mark on.
    timed_from: Ints
    #: When its doors have closed and its brake is off.
    start_s: Floats
    #: It is followed until it reaches this mark or this time.
    end: Ints
    end_s: Floats
    # The state of the motion.
    mark: Ints
    place_m: Floats
    aim_m: Floats
    speed_mps: Floats
    fastest_mps: Floats
    effort_mps2: Floats

    def only(self, kept: Flags) -> "_Runners":
        return _Runners(**{name: column[kept] for name, column in vars(self).items()})


def _pieces(long_legs: list[range], tick_s: float) -> Ints:
    """Returns a row for each piece: where its run-up starts, its first mark, and the one after."""
    length, run_up = round(_PIECE_S / tick_s), round(_RUN_UP_S / tick_s)
    rows = [
        (max(first - run_up, leg.start), first, min(first + length, leg.stop))
        for leg in long_legs
        for first in leg[::length]
    ]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def _at_rest(
    driving: Driving, marks: Marks, long_legs: list[range], cases: Sequence[Case]
) -> _Runners:
    """Places vehicles at each station, all along the line, and on each piece, for every case."""
    line, count, tick_s = driving.line, len(marks), driving.line.service.tick_s
    run_up, first, after = _pieces(long_legs, tick_s).T
    spacing = min(1 + count // _MOST_RESTARTS, round(_RESTART_EVERY_S / tick_s))
    chasing = np.union1d(marks.stops, np.arange(0, count, spacing))
    starts = np.append(chasing, run_up)
    case, index = np.divmod(np.arange(len(cases) * len(starts)), len(starts))

    start, chases = starts[index], index < len(chasing)
    stop = np.append(marks.stops, count)[np.searchsorted(marks.stops, start, "right")]
    timed_from, end = stop.copy(), stop.copy()
    timed_from[~chases], end[~chases] = np.tile(first, len(cases)), np.tile(after, len(cases))
    at_station = np.isin(start, marks.stops)
    whole_leg = at_station & ~np.isin(start, [leg.start for leg in long_legs])

    first_run = np.array([each.first_run for each in cases])[case]
    real_curves, motor, wheel, dead_time_s, doors_s = np.array(
        [(c.real_curves, c.motor[0], c.wheel, c.dead_time_s, c.doors_s) for c, _ in cases]
    )[case].T
    ready_s = line.vehicle.response_s + dead_time_s + driving.release_s
    # The doors close a tick before the ghost's first step, or after its head start.
    closing_s = max(marks.head_start_ticks - 1, 0) * tick_s + doors_s * ~first_run
    return _Runners(
        case=case,
        first_run=first_run,
        real_curves=real_curves != 0,
        motor=motor,
        # A small wheel reads too fast until it has been measured.
        reading=1 + wheel * first_run,
        start=start,
        stop=stop,
        chases=chases,
        timed_from=timed_from,
        start_s=ready_s + closing_s * at_station,
        end=end,
        end_s=np.where(chases & ~whole_leg, _RESTART_S, np.inf),
        mark=start,
        place_m=marks.edges_m[start] + START_PULSES * marks.pulse_m,
        aim_m=marks.edges_m[start],
        speed_mps=np.zeros(len(start)),
        fastest_mps=np.zeros(len(start)),
        effort_mps2=np.zeros(len(start)),
    )


class _Dynamics:
    """The driving law and the physics of one line."""

    def __init__(self, driving: Driving, marks: Marks, ceilings: Ceilings) -> None:
        self._driving, self._marks = driving, marks
        self._vehicle = vehicle = driving.line.vehicle
        self._slope_mps2 = track.slope_mps2(
            driving.line, (marks.edges_m[:-1] + marks.edges_m[1:]) / 2
        )
        self._descents = np.diff(marks.falls_m) / np.diff(marks.edges_m)
        self._limiter_mps = np.minimum(marks.limiter_mps(driving), vehicle.max_speed_kmh / 3.6)
        self._hold_mps = ceilings.hold_mps
        # A vehicle may be powered up in works, so it keeps to their speed for its first marks.
        self._wary_mps = np.minimum(ceilings.hold_mps, WorksCurve(driving).end_mps[1])
        self._jerk_mps3 = driving.jerk_mps3 if driving.guarded else vehicle.jerk_mps3

    def _guarded_mps2(self, each: _Runners, ghost: Ints) -> Floats:
        """Returns the acceleration that the guarded vehicle's regulator asks for."""
        driving, edges_m, falls_m = self._driving, self._marks.edges_m, self._marks.falls_m
        each.aim_m = each.aim_m + (edges_m[ghost] - each.aim_m) * _STEP_S / (EASE_BEATS * BEAT_S)
        unmeasured = each.first_run & (each.fastest_mps - each.speed_mps < _MEASURED_MPS)
        share = np.where(unmeasured, UNMEASURED_BRAKE, 1.0)
        ahead_m = np.maximum(each.aim_m - each.place_m, 0)
        fall_m = np.interp(each.aim_m, edges_m, falls_m) - np.interp(each.place_m, edges_m, falls_m)
        room_m = np.maximum(share * ahead_m - fall_m, ahead_m / 16)
        comfort_mps, slowing_mps2 = driving.comfort(room_m)
        # The regulator leaves out the curve's deceleration while it reads no speed. A vehicle that
        # restarts close to its stop therefore never settles below a creep.
        under_way = each.speed_mps > np.minimum(CREEP_MPS, comfort_mps / 2)
        slowing_mps2 *= np.maximum(share - self._descents[each.mark], 0) * under_way
        wary = each.first_run & (each.mark - each.start < WARY_MARKS)
        hold_mps = np.where(wary, self._wary_mps[each.mark], self._hold_mps[each.mark])
        read_mps = each.reading * each.speed_mps
        return np.minimum(
            driving.correction_mps2(comfort_mps - read_mps) - slowing_mps2,
            (hold_mps - ROUNDING_MPS - read_mps) / driving.holding_s,
        )

    def _patent_mps2(self, each: _Runners, ghost: Ints) -> Floats:
        """Returns the mean acceleration under the patent's three-way order."""
        chasing_mps = (ghost - each.mark - 0.4) / self._driving.gain_s_per_m
        wanted_mps = np.minimum(chasing_mps, self._limiter_mps[each.mark])
        return (wanted_mps - each.speed_mps) / self._driving.reaction_s

    def _achieved_mps2(self, each: _Runners, wanted_mps2: Floats) -> Floats:
        """Returns how much of the wanted acceleration the motor gives."""
        real, speed_mps = each.real_curves, each.speed_mps
        load_mps2 = self._slope_mps2[each.mark] + np.where(
            real, real_resistance_mps2(speed_mps), track.resistance_mps2(speed_mps)
        )
        most_mps2 = self._vehicle.acceleration_mps2 * np.where(real, power_share(speed_mps), 1.0)
        force_mps2 = np.minimum(wanted_mps2 + load_mps2, most_mps2)
        return np.minimum(force_mps2, each.motor * force_mps2) - load_mps2

    def step(self, each: _Runners, ghost: Ints, time_s: float) -> None:
        """Moves each vehicle on by ``_STEP_S``, towards its ``ghost``. It leaves ``mark`` alone."""
        law = self._guarded_mps2 if self._driving.guarded else self._patent_mps2
        wanted_mps2 = self._achieved_mps2(each, law(each, ghost))
        change_mps2, moving = self._jerk_mps3 * _STEP_S, time_s >= each.start_s
        wanted_mps2 = np.maximum(wanted_mps2, each.effort_mps2 - change_mps2)
        each.effort_mps2 = np.minimum(wanted_mps2, each.effort_mps2 + change_mps2) * moving
        speed_mps = each.speed_mps + each.effort_mps2 * _STEP_S
        each.speed_mps = np.maximum(speed_mps, HOPPING_MPS) * moving
        each.fastest_mps = np.maximum(each.fastest_mps, each.speed_mps)
        place_m = each.place_m + each.speed_mps * _STEP_S
        each.place_m = np.minimum(place_m, self._marks.edges_m[ghost])


def _carried_on(lag_s: Floats, lost_s: Floats) -> Floats:
    """Raises each lag to the one before it plus what an unhindered vehicle loses in the segment."""
    total_s = np.cumsum(lost_s, axis=1)
    return total_s + np.maximum.accumulate(lag_s - total_s, axis=1)


def forecast(driving: Driving, marks: Marks, ceilings: Ceilings, *cases: Case) -> list[Forecast]:
    """Returns a forecast for each case. Several cases take little longer than one."""
    count, tick_s = len(marks), driving.line.service.tick_s
    legs = map(range, marks.stops, [*marks.stops[1:], count])
    long_legs = [leg for leg in legs if len(leg) * tick_s > _LONG_LEG_S]
    dynamics, each = _Dynamics(driving, marks, ceilings), _at_rest(driving, marks, long_legs, cases)
    lag_s, unhindered_s = np.zeros((2, len(cases), count))
    arrival_s = np.zeros((len(cases), count + 1))

    # Time runs from the ghost's first step.
    time_s = 0.0
    while len(each.start):
        ghost = np.minimum(each.start + (1 + int(time_s / tick_s)), each.stop)
        dynamics.step(each, np.where(each.chases, ghost, each.stop), time_s)
        time_s += _STEP_S
        behind_s = (time_s - (each.mark - each.start) * tick_s) * each.chases
        np.maximum.at(lag_s.ravel(), each.case * count + each.mark, behind_s)
        if long_legs:
            timed = each.mark >= each.timed_from
            unhindered_s[each.case[timed], each.mark[timed]] += _STEP_S

        each.mark = marks.edges_m.searchsorted(each.place_m, "right") - 1
        if not (running := (each.mark < each.end) & (time_s < each.end_s)).all():
            arrived = ~running & each.chases & np.isinf(each.end_s)
            behind_s = time_s - (each.stop - 1 - each.start) * tick_s
            arrival_s[each.case[arrived], each.stop[arrived]] = behind_s[arrived]
            each = each.only(running)
    # A fast vehicle can step over a short segment. It was no later there than in the next.
    lag_s = np.maximum(lag_s, np.where(lag_s == 0, np.roll(lag_s, -1, axis=1) + tick_s, 0))
    for leg in long_legs:
        lag_s[:, leg] = _carried_on(lag_s[:, leg], unhindered_s[:, leg] - tick_s)
        arrival_s[:, leg.stop] = lag_s[:, leg[-1]]
    return list(map(Forecast, lag_s, arrival_s[:, np.append(count, marks.stops[1:])]))


def forecast_lags(driving: Driving, marks: Marks, ceilings: Ceilings) -> dict[str, Lags]:
    """Returns the lags that a timetable may be laid for, under the names in ``ALLOWANCES``."""
    last, ideal, typical = marks.stops - 1, CONDITIONS["ideal"], CONDITIONS["typical"]
    if not driving.guarded:
        ((ideal_s, _),) = forecast(driving, marks, ceilings, Case(ideal))
        unzoned = replace(marks, zones=0 * marks.zones)
        ((free_s, _),) = forecast(driving, unzoned, ceilings, Case(ideal))
        return {
            "ideal": Lags("ideal", ideal_s, ideal_s[last]),
            UNRESTRICTED: Lags(UNRESTRICTED, free_s, free_s[last]),
        }

    # After a restart between stations, or after its first run, a vehicle may cut its stop as a
    # late one does.
    spared_s = np.array([at.punctual_dwell_s - at.late_dwell_s for at in driving.line.stations])
    # On a slow line, one run is not enough to measure the brake, so the next are slow too.
    top_mps = min(driving.line.service.cruise_kmh / 3.6, ceilings.hold_mps.max())
    learns_slowly = top_mps < _MEASURED_MPS

    def lags(conditions: str, *forecasts: Forecast, arrival_s: Floats) -> Lags:
        first_run = len(forecasts) > 1
        running_s = np.max([each.running_s for each in forecasts], axis=0)
        cut_s = 0 if first_run and learns_slowly else spared_s
        return Lags(
            conditions, running_s, np.maximum(arrival_s, running_s[last] - cut_s), first_run
        )

    kinds = [ideal] if too_steep_for_typical(driving) else [ideal, typical]
    cases = (Case(conditions, first_run) for conditions in kinds for first_run in (False, True))
    usual, first, *typicals = forecast(driving, marks, ceilings, *cases)
    found = {
        POWER_UP: lags("ideal", usual, first, arrival_s=usual.arrival_s),
        "ideal": lags("ideal", usual, arrival_s=usual.arrival_s),
    }
    if typicals:
        # The doors' travel is part of the dwell.
        arrival_s = typicals[0].arrival_s - np.minimum(typical.doors_s, spared_s)
        arrival_s = np.maximum(arrival_s, found["ideal"].arrival_s)
        found["typical"] = lags("typical", *typicals, arrival_s=arrival_s)
    if ceilings.lowered_mps.any():
        (free,) = forecast(driving, marks, find_ceilings(driving, marks, surges=False), Case(ideal))
        found[UNRESTRICTED] = lags(UNRESTRICTED, free, arrival_s=free.arrival_s)
    return found
