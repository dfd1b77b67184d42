"""Seeded random lines with hills, limits and works, for campaigns and tests."""

import random
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise

from .carousel.works import works_delay_s
from .checks import checked
from .errors import InputError
from .model import Gradient, Limit, Line, RollingStock, Service, Station, Stretch
from .plan import Plan, make_plan

MAX_FLEET = 40


def _track(rng: random.Random, name: str) -> Line:
    """Returns a line with one vehicle. Zones of every kind touch the ends of the lap."""
    legs_m = [
        rng.choice([150, 3000, *[rng.uniform(150, 1200)] * 6])
        for _ in range(rng.choice([1, 2, 3, 5, 8, 24]))
    ]
    legs_m[0] = max(legs_m[0], 450 - sum(legs_m[1:]))
    length_m = round(sum(legs_m), 1)
    first_m = rng.choice([0, rng.uniform(0, legs_m[-1] - 1)])

    def stretches(most: int) -> list[dict[str, float]]:
        cuts = sorted({0, length_m, *(round(rng.uniform(0, length_m)) for _ in range(most))})
        pieces = [pair for pair in pairwise(cuts) if pair[1] <= length_m and rng.random() < 0.5]
        return [{"from_m": start, "to_m": end} for start, end in pieces]

    cruise_kmh = rng.choice([30, 45, 60, 60, 80, 100])
    return Line(
        name=name,
        source=name,
        length_m=length_m,
        stations=tuple(
            Station(name=f"S{n}", position_m=round(at_m, 1), dwell_s=rng.choice([5, 10, 20, 30]))
            for n, at_m in enumerate(accumulate(legs_m[:-1], initial=first_m), 1)
        ),
        vehicle=RollingStock(
            length_m=rng.choice([6, 100, round(rng.uniform(6, 100))]),
            max_speed_kmh=round(cruise_kmh * rng.choice([1, 1.15, 4 / 3])),
            acceleration_mps2=rng.choice([0.8, 1.0, 1.3, 1.6]),
            braking_mps2=rng.choice([0.9, 1.1, 1.3, 1.6]),
            response_s=rng.choice([0.2, 0.2, 0.05, 0.4]),
            jerk_mps3=rng.choice([2, 2, 1, 4]),
        ),
        service=Service(
            vehicles=1, cruise_kmh=cruise_kmh, tick_s=rng.choice([0.5, 0.5, 0.5, 0.25, 1])
        ),
        limits=tuple(
            Limit(**at, speed_kmh=rng.choice([20, 30, 40, 55, 70])) for at in stretches(5)
        ),
        gradients=tuple(
            Gradient(**at, permille=rng.choice([-40, 40, rng.uniform(-40, 40)]))
            for at in stretches(12)
        ),
        works=(Stretch(from_m=length_m - 60, to_m=length_m),) * (rng.random() < 0.3),
    )


def _planned(rng: random.Random, name: str) -> tuple[Line, Plan]:
    """Draws again if the planner refuses the track, as it does a short loop for a long vehicle."""
    while True:
        with suppress(InputError):
            line = checked(_track(rng, name))
            return line, make_plan(line)


def random_line(seed: int) -> Line:
    """1 to 40 vehicles of 6 to 100 m, stations 150 m to 3 km apart, and slopes to 40 per mille.

    Half of the fleets are the fullest that the plan allows under typical conditions, with time
    for their works.
    """
    rng = random.Random(seed)
    line, plan = _planned(rng, f"random-{seed}")

    def serving(vehicles: int | None = None, headway_s: float | None = None) -> Line:
        return replace(line, service=replace(line.service, vehicles=vehicles, headway_s=headway_s))

    shortest_s = plan.shortest_s.get("typical", plan.lap_s) + works_delay_s(plan.driving)
    fullest = make_plan(serving(headway_s=shortest_s)).vehicles
    return serving(min(MAX_FLEET, rng.choice([fullest, rng.randint(1, fullest)])))
