"""The rules that relate a line's values to each other."""

import math
import re
from dataclasses import replace
from itertools import pairwise

from .errors import InputError
from .files.spelling import located
from .model import Line
from .track import pull_mps2, resistance_mps2

MIN_STATION_SPACING_M = 20
#: The braking that must remain on any slope, and the acceleration that must remain on any climb at
#: cruising speed.
SPARE_BRAKING_MPS2 = 0.3
SPARE_TRACTION_MPS2 = 0.1


def refusal(line: Line, key: str, cause: str) -> InputError:
    """Returns the error for one key of ``line``, with the file and the line number.

    In ``key`` and ``cause``, ``stations[n]`` is the nth of ``line.stations``, counted from 1.
    The error numbers it as the file does.
    """
    entries = {str(at): station.entry for at, station in enumerate(line.stations, 1)}
    key, cause = (
        re.sub(r"(?<=stations\[)\d+", lambda at: str(entries.get(at[0]) or at[0]), text)
        for text in (key, cause)
    )
    return located(line.source, line.key_lines.get(key), key, cause)


def checked(line: Line) -> Line:
    """Returns ``line`` with its stations in running order, or raises ``InputError``."""
    _check_service(line)
    _check_stretches(line)
    _check_slopes(line)
    return _with_ordered_stations(line)


def _check_service(line: Line) -> None:
    service, vehicle = line.service, line.vehicle
    if (service.vehicles is None) == (service.headway_s is None):
        raise refusal(line, "service", "give exactly one of service.vehicles and service.headway_s")
    if not math.isclose(service.tick_s * 20, round(service.tick_s * 20)):
        cause = f"{service.tick_s:g} is no multiple of 0.05: use {round(service.tick_s * 20) / 20}"
        raise refusal(line, "service.tick_s", cause)
    if service.cruise_kmh > vehicle.max_speed_kmh:
        cause = f"it must be at most vehicle.max_speed_kmh, {vehicle.max_speed_kmh:g}"
        raise refusal(line, "service.cruise_kmh", f"{service.cruise_kmh:g} is too fast: {cause}")
    if vehicle.length_m > line.length_m / 2:
        cause = f"it must be at most half the loop, {line.length_m / 2:g}"
        raise refusal(line, "vehicle.length_m", f"{vehicle.length_m:g} is too long: {cause}")


def _check_on_loop(line: Line, key: str, position_m: float) -> None:
    if position_m > line.length_m:
        remedy = f"it must be at most length_m, {line.length_m:.10g}"
        raise refusal(line, key, f"{position_m:.10g} is off the loop: {remedy}")


def _check_stretches(line: Line) -> None:
    for kind in ("limits", "works", "gradients"):
        for number, stretch in enumerate(getattr(line, kind), 1):
            _check_on_loop(line, f"{kind}[{number}].to_m", stretch.to_m)
            if stretch.to_m <= stretch.from_m:
                raise refusal(
                    line,
                    f"{kind}[{number}].to_m",
                    f"{stretch.to_m:g} must be more than from_m, {stretch.from_m:g}. "
                    "Split a stretch that crosses the end of the lap in two",
                )
    ordered = sorted(enumerate(line.gradients, 1), key=lambda pair: pair[1].from_m)
    for (other, before), (number, gradient) in pairwise(ordered):
        if gradient.from_m < before.to_m:
            cause = (
                f"it overlaps gradients[{other}], which runs from {before.from_m:.10g} "
                f"to {before.to_m:.10g}. End one where the other starts"
            )
            raise refusal(line, f"gradients[{number}].from_m", cause)


def _check_slopes(line: Line) -> None:
    vehicle = line.vehicle
    braking_mps2 = vehicle.braking_mps2 - SPARE_BRAKING_MPS2
    resistance = float(resistance_mps2(line.service.cruise_kmh / 3.6))
    traction_mps2 = vehicle.acceleration_mps2 - resistance - SPARE_TRACTION_MPS2
    for number, gradient in enumerate(line.gradients, 1):
        pull = pull_mps2(gradient.permille)
        for need, spare, left_over, key in (
            (abs(pull), braking_mps2, f"{SPARE_BRAKING_MPS2} m/s2 of the brake", "braking_mps2"),
            (
                pull,
                traction_mps2,
                f"{SPARE_TRACTION_MPS2} m/s2 of the motor at cruising speed",
                "acceleration_mps2",
            ),
        ):
            if need > spare:
                rate = math.ceil((getattr(vehicle, key) + need - spare) * 100) / 100
                raise refusal(
                    line,
                    f"gradients[{number}].permille",
                    f"{gradient.permille:g} is too steep: it takes {need:.2f} m/s2, and "
                    f"{left_over} must be left over. Keep it within "
                    f"{math.floor(spare / pull_mps2(1))}, or raise vehicle.{key} to {rate:g}",
                )


def _with_ordered_stations(line: Line) -> Line:
    if not line.stations:
        raise refusal(line, "stations", "a line needs at least one [[stations]] table")
    for number, station in enumerate(line.stations, 1):
        _check_on_loop(line, f"stations[{number}].position_m", station.position_m)
    on_loop = [
        replace(each, position_m=each.position_m % line.length_m, entry=each.entry or number)
        for number, each in enumerate(line.stations, 1)
    ]
    ordered = sorted(enumerate(on_loop, 1), key=lambda pair: pair[1].position_m)
    for (other, before), (number, station) in pairwise(ordered + ordered[:1]):
        spacing_m = (station.position_m - before.position_m) % line.length_m
        if other != number and round(spacing_m, 6) < MIN_STATION_SPACING_M:
            raise refusal(
                line,
                f"stations[{number}].position_m",
                f"it is {spacing_m:g} m from stations[{other}]: "
                f"stations must be at least {MIN_STATION_SPACING_M} m apart",
            )
    return replace(line, stations=tuple(station for _, station in ordered))
