"""The cruising speed at which a vehicle keeps the run times of a timetable."""

import math
from collections.abc import Sequence

import numpy as np

from ..model import RollingStock, Service, keys_of
from .survey import RunTime

#: Close to the shortest time that a vehicle's rates allow, each second saved needs a very large
#: increase in speed. So the target time is at least this many times the shortest.
_OVER_LEAST = 1.05
#: Assumed dwells are only a guess, and a bus passes most of its stops. Beyond the usual speed,
#: they may not raise the speed by more than this factor.
_MOST_FOR_DWELLS = 1.25
#: Run times that imply a higher average speed than this are treated as placeholders.
_BEYOND_BELIEF_MPS = 400 / 3.6


def cruising_speed(
    run_times: Sequence[RunTime], vehicle: RollingStock, usual_kmh: float, dwell_s: float
) -> tuple[int, str] | None:
    """Returns a speed in whole km/h and a remark on it, or `None` if no run time is usable.

    On each leg the vehicle accelerates at its full rate, cruises, and brakes at its full rate.
    ``dwell_s`` is subtracted for each stop whose arrival and departure times are equal.
    """
    runs = [run for run in run_times if sum(run.legs_m) < _BEYOND_BELIEF_MPS * run.time_s]
    if not runs:
        return None
    legs_m = np.concatenate([run.legs_m for run in runs])
    given_s = sum(run.time_s for run in runs)
    running_s = given_s - dwell_s * sum(run.hidden_dwells for run in runs)
    slowest, fastest = keys_of(Service)["cruise_kmh"].metadata["range"]
    speeds_kmh = np.arange(math.ceil(slowest), math.floor(fastest) + 1)

    # Starting and stopping cost this much time for each m/s of the highest speed.
    lost_s_per_mps = (1 / vehicle.acceleration_mps2 + 1 / vehicle.braking_mps2) / 2
    peaks_mps = np.minimum(speeds_kmh[:, None] / 3.6, np.sqrt(legs_m / lost_s_per_mps))
    times_s = (legs_m / np.maximum(peaks_mps, 1e-9) + peaks_mps * lost_s_per_mps).sum(axis=1)
    least_s = _OVER_LEAST * times_s[-1]

    def kmh_for(time_s: float) -> int:
        return int(speeds_kmh[np.argmin(np.abs(times_s - max(time_s, least_s)))])

    most_kmh = round(max(usual_kmh, _MOST_FOR_DWELLS * kmh_for(given_s)))
    speed_kmh = min(kmh_for(running_s), most_kmh)
    given = f"{legs_m.sum():.0f} m in {given_s:.0f} s"
    if given_s != running_s:
        given += f", of which {given_s - running_s:.0f} s are assumed to be dwells"
    if running_s < least_s or speed_kmh < kmh_for(running_s):
        outcome = f"The assumed vehicle cannot keep that, and cruises at {speed_kmh} km/h"
    elif running_s > times_s[0]:
        outcome = f"That is slower than the lowest cruising speed, {speed_kmh} km/h"
    else:
        outcome = f"That takes a cruising speed of {speed_kmh} km/h"
    return speed_kmh, f"The timetable runs {given}. {outcome}."
