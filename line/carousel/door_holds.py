"""The headway that a timetable delivers when passengers hold the doors."""

import random
from operator import methodcaller

import numpy as np

from ..errors import InputError
from .driving import MOST_DOOR_TRAVEL_S
from .service import Planner
from .timetable import Timetable

MAX_DOOR_HOLD_S = 120
#: The departures that a forecast follows.
_DEPARTURES = 6000
#: A timetable's spare time is that of the weakest vehicle, less an allowance. The average vehicle
#: has this much more. The figure is fitted to simulations of the RTL.
_CAUTION_S = 2.0


def check_door_hold(hold_s: float) -> None:
    """Raises ``InputError`` unless this can be the mean of the holds."""
    if not 0 <= hold_s <= MAX_DOOR_HOLD_S:
        raise InputError(f"--door-hold-s: it must be from 0 to {MAX_DOOR_HOLD_S}, not {hold_s:g}")


def sustained_headway_s(timetable: Timetable, hold_s: float) -> float:
    """Returns the mean time between departures when the doors are held at every stop.

    The holds are exponentially distributed, with the mean ``hold_s``. A hold that outlasts a
    station's spare time raises an alarm. That stops every ghost, which also gives the time to any
    other vehicle that is being held. A smaller delay is assumed to be made up by the next stop.
    """
    headway_s, tick_s = timetable.headway_s, timetable.driving.line.service.tick_s
    learnt = timetable.marks.head_start_ticks > 0 and timetable.lags.conditions == "typical"
    more_s = _CAUTION_S + MOST_DOOR_TRAVEL_S * learnt
    spares_s = [timetable.spares_s[marks].min() + more_s for marks in timetable.held_marks]
    leaves_s = timetable.leaves[timetable.marks.stops] * tick_s % headway_s
    periods = -(-_DEPARTURES // len(spares_s))
    closes_s = np.add.outer(np.arange(periods) * headway_s, leaves_s).ravel()
    spare_s, rng = np.tile(spares_s, periods), random.Random(0)
    # On the ghosts' clock, each door is told to close, and later its vehicle must be gone.
    moments = np.argsort(np.append(closes_s, closes_s + spare_s.clip(0)), kind="stable")
    lost_s, ready_s = 0.0, [0.0] * len(closes_s)
    for moment in moments.tolist():
        is_deadline, door = divmod(moment, len(closes_s))
        if is_deadline:
            lost_s = max(lost_s, ready_s[door] - spare_s[door])
        else:
            ready_s[door] = lost_s + hold_s * rng.expovariate(1)
    return headway_s + float(lost_s) / periods


def best_fleet(planner: Planner, hold_s: float) -> tuple[int, float]:
    """Returns the fleet that sustains the shortest headway, and that headway.

    It is one that typical vehicles can run, if any is.
    """
    most = planner.fullest.get("typical", planner.shortest).vehicles
    best = 1, np.inf
    for vehicles in range(most, 0, -1):
        if chosen := planner.choose(methodcaller("serving", vehicles)):
            _, timetable = chosen
            if timetable.headway_s > best[1]:
                break
            if (sustained_s := sustained_headway_s(timetable, hold_s)) <= best[1]:
                best = vehicles, sustained_s
    return best
