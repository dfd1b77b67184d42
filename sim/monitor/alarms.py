"""Saying when the line stood, and for whom: from the post's lamps and each vehicle's `cause`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...line.track import Flags, Ints
from ...rtl.lib.orders import BY_GRAVITY, Cause
from .samples import SAMPLE_S, Samples

#: A late vehicle restarts the line in fits. Alarms this close together count as one.
SAME_ALARM_S = 5.0

CAUSE_TEXTS = {
    Cause.NONE: "its reply does not reach the post",
    Cause.NO_ROUTE: "its route data is missing, damaged or of another line",
    Cause.LATE: "it is late",
    Cause.OUT_OF_STEP: "it heard a false or broken carrier, or its clock is wrong",
    Cause.NO_CARRIER: "it hears no carrier",
    Cause.DOORS: "its doors do not close, or their contact shows a fault",
    Cause.NO_MOTION: "it has power but does not move",
    Cause.SLIDING: "its wheel slides",
    Cause.MARKS_DISAGREE: "it lost its place, as marks and wheel disagree",
    Cause.WHEEL_SILENT: "it lost its place, as its wheel sensor has failed",
    Cause.UNPLACED: "it restarted, and waits to be placed",
    Cause.ROLLED_BACK: "it has no traction, and rolled back",
    Cause.WEAK_BRAKE: "its brake is weak, or its drive does not obey, or it brakes too late",
    Cause.IN_DOUBT: "it is in doubt of its place",
    Cause.PASSENGER_ALARM: "a passenger has pulled the alarm",
    Cause.CHANNELS_DISAGREE: "its two channels disagree",
}

_GRAVITY = np.zeros(max(Cause) + 1, dtype=np.int64)
_GRAVITY[list(BY_GRAVITY)] = range(len(BY_GRAVITY))


@dataclass
class _Alarm:
    from_s: float
    to_s: float
    #: Per vehicle: the gravity of the worst cause while its lamp was lit, or -1 if it never was.
    causes: Ints
    jamming: Flags
    #: For how many readings no lamp was lit, and for how many every one was.
    dark: int = 0
    all_lit: int = 0

    def explained(self) -> tuple[list[int], str]:
        """Returns the vehicles at fault, numbered from 1, and the cause in words."""
        unheard = np.isin(self.causes, _GRAVITY[[Cause.NONE, Cause.OUT_OF_STEP, Cause.NO_CARRIER]])
        blamed = {
            int(at): CAUSE_TEXTS[BY_GRAVITY[self.causes[at]]]
            for at in np.flatnonzero(self.causes >= 0)
        }
        common = []
        if self.dark:
            common.append("the post is dead")
        elif self.all_lit and unheard.sum() > 1 and not self.jamming.any():
            common.append("no vehicle is heard, so the wire is cut")
        if common or self.jamming.any():
            blamed = {at: cause for at, cause in blamed.items() if not unheard[at]}
        blamed |= dict.fromkeys(
            np.flatnonzero(self.jamming).tolist(), "its transmitter is stuck on"
        )
        texts = [f"vehicle {at + 1}: {cause}" for at, cause in sorted(blamed.items())]
        return [at + 1 for at in sorted(blamed)], "; ".join(common + texts)


class AlarmLog:
    """Takes a run's samples in order."""

    def __init__(self) -> None:
        self._alarms: list[_Alarm] = []
        self._readings = 0
        self._standing = False

    def add(self, samples: Samples) -> None:
        rows = np.flatnonzero(samples.alarm)
        self._readings += len(rows)
        self._standing = bool(samples.alarm[-1])
        breaks = np.flatnonzero(np.diff(samples.time_s[rows]) > SAME_ALARM_S) + 1
        for run in np.split(rows, breaks) if len(rows) else ():
            from_s, lamps = float(samples.time_s[run[0]]), samples.lamp[run]
            if not self._alarms or from_s - self._alarms[-1].to_s > SAME_ALARM_S:
                nobody = np.zeros_like(lamps[0])
                self._alarms.append(_Alarm(from_s, from_s, np.full(len(nobody), -1), nobody))
            alarm = self._alarms[-1]
            alarm.to_s = float(samples.time_s[run[-1]])
            causes = np.where(lamps, _GRAVITY[samples.cause[run]], -1).max(axis=0)
            alarm.causes = np.maximum(alarm.causes, causes)
            alarm.jamming = alarm.jamming | samples.jamming[run].any(axis=0)
            alarm.dark += int((~lamps.any(axis=1)).sum())
            alarm.all_lit += int(lamps.all(axis=1).sum())

    def summary(self) -> dict[str, Any]:
        alarms = []
        for alarm in self._alarms:
            vehicles, cause = alarm.explained()
            lasts = self._standing and alarm is self._alarms[-1]
            to_s = None if lasts else round(alarm.to_s + SAMPLE_S, 1)
            times = {"from_s": round(alarm.from_s, 1), "to_s": to_s}
            alarms.append(times | {"vehicles": vehicles, "cause": cause})
        return {"alarm_s": round(self._readings * SAMPLE_S, 1), "alarms": alarms}
