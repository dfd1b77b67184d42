"""Runs written down rather than simulated, so that a test knows what the report must show."""

from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np

from ghostrail.line.conditions import Conditions
from ghostrail.line.track import Flags
from ghostrail.sim.monitor.alarms import AlarmLog
from ghostrail.sim.monitor.safety import Monitor
from ghostrail.sim.monitor.samples import SAMPLE_S, Samples
from ghostrail.sim.monitor.score import DriverScore
from ghostrail.sim.monitor.service import ServiceLog
from ghostrail.sim.report import Report

SPEED_MPS = 10
LEAD_M = 40


def steady(line, vehicles, count, *, first=0):
    """Evenly spaced vehicles, vehicle 1 from 0 m, that never stop. Each ghost is `LEAD_M` ahead."""
    time_s = np.arange(first, first + count) * SAMPLE_S
    position_m = SPEED_MPS * time_s[:, None] - np.arange(vehicles) * line.length_m / vehicles
    zeros = {
        field.name: np.zeros(position_m.shape, bool if field.type == Flags else int)
        for field in fields(Samples)
    }
    return replace(
        Samples(**zeros),
        time_s=time_s,
        alarm=np.zeros(count, dtype=bool),
        position_m=position_m,
        speed_mps=np.full(position_m.shape, float(SPEED_MPS)),
        ghost_m=position_m + LEAD_M,
        in_service=np.ones(position_m.shape, dtype=bool),
    )


def report_for(line, vehicles, *, ghosts=True):
    marks_m = np.zeros(1) if ghosts else None
    lap_s = line.length_m / SPEED_MPS
    return Report(SimpleNamespace(line=line, vehicles=vehicles, lap_s=lap_s, ghost_marks_m=marks_m))


def page_of(line, samples, *, ghosts=True):
    vehicles = samples.position_m.shape[1]
    report, monitor, alarms = report_for(line, vehicles, ghosts=ghosts), Monitor(line), AlarmLog()
    service = ServiceLog(line)
    score = DriverScore(line, Conditions())
    for first in range(0, len(samples), 200):
        for observer in (report, monitor, alarms, service, score):
            observer.add(samples[first : first + 200])
    summary = {
        "name": line.name,
        "system": "carousel" if ghosts else "block",
        "profile": "guarded" if ghosts else None,
        "driver": None,
        "conditions": "ideal",
        "vehicles": vehicles,
        "headway_s": line.length_m / SPEED_MPS / vehicles,
        "faults": [],
        "operations": [],
        "door_hold_s": 0,
        "events": monitor.events,
        "simulated_s": round(samples.time_s[-1], 1),
    }
    return report.html(
        summary | monitor.summary() | alarms.summary() | service.summary() | score.summary(),
        monitor.stops + monitor.missed,
        f"ghostrail sim {line.name}",
    )
