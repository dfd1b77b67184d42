"""The lines that tests run."""

import pickle
from dataclasses import replace
from functools import cache

from ghostrail.line.checks import checked
from ghostrail.line.model import Gradient, Limit, Line, RollingStock, Service, Station, Stretch
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.sim.tools.cache import shortcut, stored

VAL_208 = RollingStock(length_m=26, max_speed_kmh=80, acceleration_mps2=1.3, braking_mps2=1.3)


def line_of(length_m, stations_m, *, dwell_s=20, vehicle=VAL_208, name="Test", **rest):
    """A checked line. `rest` is the keys of its service, and its stretches."""
    stretches = {key: tuple(rest.pop(key, ())) for key in ("limits", "works", "gradients")}
    dwells = dwell_s if isinstance(dwell_s, list) else [dwell_s] * len(stations_m)
    stations = tuple(
        Station(name=f"S{number}", position_m=at_m, dwell_s=dwell)
        for number, (at_m, dwell) in enumerate(zip(stations_m, dwells, strict=True), 1)
    )
    service = Service(**{"cruise_kmh": 60} | rest)
    return checked(
        Line(
            name=name,
            length_m=length_m,
            service=service,
            vehicle=vehicle,
            stations=stations,
            **stretches,
        )
    )


@cache
def plan_of(line, profile="guarded"):
    """The line's plan, kept in the build cache, since every simulator process needs it again."""

    def make():
        return stored("plan.pickle", pickle.dumps(make_plan(line, profile)))

    return pickle.loads(shortcut(("plan", line, profile), ["line"], make).read_bytes())


def with_service(line, **service):
    return replace(
        line, service=replace(line.service, **{"vehicles": None, "headway_s": None} | service)
    )


#: Six stations, a curve and a hill.
RING6 = read_line("ring6")
#: The benchmark: twenty stations 700 m apart, on level track.
METRO25 = read_line("metro25")

#: Every kind of stretch in a small loop, with a slow vehicle: quick to simulate under cocotb.
SMALL = line_of(
    640,
    [0, 190, 430],
    name="small",
    dwell_s=[4, 6, 5],
    vehicle=RollingStock(length_m=8, max_speed_kmh=36, acceleration_mps2=1.2, braking_mps2=1.3),
    vehicles=3,
    cruise_kmh=27,
    limits=[Limit(from_m=80, to_m=100, speed_kmh=18)],
    works=[Stretch(from_m=520, to_m=530)],
    gradients=[
        Gradient(from_m=170, to_m=260, permille=30),
        Gradient(from_m=330, to_m=440, permille=-25),
    ],
)
#: No timetable allows for works, and those of SMALL raise a short alarm.
WITHOUT_WORKS = replace(SMALL, works=())
