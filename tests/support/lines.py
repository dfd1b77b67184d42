"""The lines that tests run: three fixed ones, and seeded random ones."""

import random
from dataclasses import replace
from itertools import accumulate, pairwise

from ghostrail.line.checks import checked
from ghostrail.line.model import Gradient, Limit, Line, RollingStock, Service, Station, Stretch
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line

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


def random_line(seed):
    """1 to 40 vehicles of 6 to 100 m, stations 150 m to 3 km apart, and slopes to 40 per mille.

    Zones of every kind touch the ends of the lap, and the fleet is often the fullest possible.
    """
    rng = random.Random(seed)
    legs_m = [
        rng.choice([150, 3000, *[rng.uniform(150, 1200)] * 6])
        for _ in range(rng.choice([1, 2, 3, 5, 8, 24]))
    ]
    legs_m[0] = max(legs_m[0], 450 - sum(legs_m[1:]))
    length_m = round(sum(legs_m), 1)
    first_m = rng.choice([0, rng.uniform(0, legs_m[-1] - 1)])
    stations_m = [round(at_m, 1) for at_m in accumulate(legs_m[:-1], initial=first_m)]

    def stretches(most):
        cuts = sorted({0, length_m, *(round(rng.uniform(0, length_m)) for _ in range(most))})
        pieces = [pair for pair in pairwise(cuts) if pair[1] <= length_m and rng.random() < 0.5]
        return [{"from_m": start, "to_m": end} for start, end in pieces]

    cruise_kmh = rng.choice([30, 45, 60, 60, 80, 100])
    line = line_of(
        length_m,
        stations_m,
        name=f"random {seed}",
        dwell_s=[rng.choice([5, 10, 20, 30]) for _ in stations_m],
        vehicle=RollingStock(
            length_m=rng.choice([6, 100, round(rng.uniform(6, 100))]),
            max_speed_kmh=round(cruise_kmh * rng.choice([1, 1.15, 4 / 3])),
            acceleration_mps2=rng.choice([0.8, 1.0, 1.3, 1.6]),
            braking_mps2=rng.choice([0.9, 1.1, 1.3, 1.6]),
            response_s=rng.choice([0.2, 0.2, 0.05, 0.4]),
            jerk_mps3=rng.choice([2, 2, 1, 4]),
        ),
        vehicles=1,
        cruise_kmh=cruise_kmh,
        tick_s=rng.choice([0.5, 0.5, 0.5, 0.25, 1]),
        limits=[Limit(**at, speed_kmh=rng.choice([20, 30, 40, 55, 70])) for at in stretches(5)],
        gradients=[
            Gradient(**at, permille=rng.choice([-40, 40, rng.uniform(-40, 40)]))
            for at in stretches(12)
        ],
        works=[Stretch(from_m=length_m - 60, to_m=length_m)] * (rng.random() < 0.3),
    )
    fullest = make_plan(with_service(line, headway_s=make_plan(line).min_headway_s)).vehicles
    return with_service(line, vehicles=min(40, rng.choice([fullest, rng.randint(1, fullest)])))
