"""When a vehicle passes each mark, forecast in floating point so that `plan` needs no simulator."""

from typing import Any

import numpy as np

from .. import track
from ..track import Floats
from .ceilings import Ceilings
from .driving import BEAT_S, EASE_BEATS, Driving
from .marks import START_PULSES, Marks

_STEP_S = 0.125
#: A restart between stations is followed for this long; by then it runs like any other vehicle.
_RESTART_S = 120
_MOST_RESTARTS = 600
#: What the tachometer's and the tables' rounding take off a speed that is held.
_ROUNDING_MPS = 0.12


def forecast(driving: Driving, marks: Marks, ceilings: Ceilings) -> Floats:
    """Returns how long after its ghost a punctual vehicle reaches the end of each segment.

    Vehicles start from rest on their ghosts, at every station and, as after an alarm, all along
    the line. Each is run to the next stop mark, and the slowest counts.
    """
    line, edges_m, count = driving.line, marks.edges_m, len(marks)
    vehicle, tick_s = line.vehicle, line.service.tick_s
    slope_mps2 = track.slope_mps2(line, (edges_m[:-1] + edges_m[1:]) / 2)
    limiter_mps, _ = marks.limiter_mps(tick_s)
    limiter_mps = np.minimum(limiter_mps, vehicle.max_speed_kmh / 3.6)

    start = np.union1d(marks.stops, np.arange(0, count, 1 + count // _MOST_RESTARTS))
    stop = np.append(marks.stops, count)[np.searchsorted(marks.stops, start, "right")]
    end_s = np.where(np.isin(start, marks.stops), np.inf, _RESTART_S)
    mark, place_m = start, edges_m[start] + START_PULSES * marks.pulse_m
    aim_m = edges_m[start]
    speed_mps = effort_mps2 = np.zeros(len(start))
    lag_s = np.zeros(count)

    # Time runs from the ghost's first step.
    time_s = 0.0
    while len(start):
        ghost = np.minimum(start + 1 + int(time_s / tick_s), stop)
        if driving.guarded:
            aim_m = aim_m + (edges_m[ghost] - aim_m) * _STEP_S / (EASE_BEATS * BEAT_S)
            comfort_mps, slowing_mps2 = driving.comfort(np.maximum(aim_m - place_m, 0))
            wanted_mps2 = np.minimum(
                driving.correction_mps2(comfort_mps - speed_mps) - slowing_mps2 * (speed_mps > 0),
                (ceilings.hold_mps[mark] - _ROUNDING_MPS - speed_mps) / driving.holding_s,
            )
            change_mps2 = driving.jerk_mps3 * _STEP_S
        else:
            wanted_mps = np.minimum((ghost - mark - 0.4) / driving.gain_s_per_m, limiter_mps[mark])
            wanted_mps2 = (wanted_mps - speed_mps) / driving.reaction_s
            change_mps2 = vehicle.jerk_mps3 * _STEP_S
        if time_s >= vehicle.response_s + driving.release_s:
            most_mps2 = vehicle.acceleration_mps2 - slope_mps2[mark]
            wanted_mps2 = np.minimum(wanted_mps2, most_mps2 - track.resistance_mps2(speed_mps))
            effort_mps2 = np.clip(wanted_mps2, effort_mps2 - change_mps2, effort_mps2 + change_mps2)
            # A floor on speed stands for the small hops that end a stop which fell short.
            speed_mps = np.maximum(speed_mps + effort_mps2 * _STEP_S, 0.1)
            place_m = np.minimum(place_m + speed_mps * _STEP_S, edges_m[ghost])
        time_s += _STEP_S
        np.maximum.at(lag_s, mark, time_s - (mark - start) * tick_s)

        mark = np.searchsorted(edges_m, place_m, "right") - 1
        if not (running := (mark < stop) & (time_s < end_s)).all():
            state: tuple[Any, ...] = (
                start,
                stop,
                end_s,
                mark,
                place_m,
                aim_m,
                speed_mps,
                effort_mps2,
            )
            start, stop, end_s, mark, place_m, aim_m, speed_mps, effort_mps2 = (
                column[running] for column in state
            )
    # A fast vehicle can step over a short segment; it was no later there than in the next.
    return np.maximum(lag_s, np.where(lag_s == 0, np.roll(lag_s, -1) + tick_s, 0))
