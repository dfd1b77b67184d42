"""From a survey to a line file: assuming what the source lacks, and saying so."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ..checks import SPARE_BRAKING_MPS2, SPARE_TRACTION_MPS2
from ..errors import InputError
from ..files.output import staged
from ..files.writer import line_text
from ..model import MAX_NAME_LENGTH, Line, RollingStock, Service, Station
from ..plan import Plan, make_plan
from ..reader import parse_line
from ..track import ZONE_FACTORS, pull_mps2, resistance_mps2
from .survey import Survey

DWELL_S = 20
HEADWAY_S = 300
_METRO = RollingStock(length_m=26, max_speed_kmh=80, acceleration_mps2=1.3, braking_mps2=1.3)
_TRAIN = RollingStock(length_m=75, max_speed_kmh=160, acceleration_mps2=1.0, braking_mps2=1.0)
#: What the assumed rates leave on the steepest slope, beyond what the checks ask for.
_RESERVE_MPS2 = 0.3


@dataclass(frozen=True)
class Draft:
    """A line file that the planner has accepted."""

    text: str
    plan: Plan
    remarks: tuple[str, ...]

    def write(self, path: Path) -> None:
        """Writes the file, whole or not at all, and never over its source."""
        if path.is_dir():
            raise InputError(f"{path}: it is a folder. Give a file, such as {path / 'line.toml'}")
        if path.resolve() == Path(self.plan.line.source).resolve():
            raise InputError(f"{path}: it is the source. Give the line file another name")
        with staged(path.parent) as scratch:
            (scratch / path.name).write_text(self.text, encoding="utf-8", newline="\n")


def draft(survey: Survey) -> Draft:
    """Completes a survey of a loop. Raises ``InputError`` if no plan can be made of it."""
    vehicle, cruise_kmh = _vehicle(survey)
    line = Line(
        name=survey.name[:MAX_NAME_LENGTH],
        length_m=survey.length_m,
        service=Service(cruise_kmh=cruise_kmh),
        vehicle=vehicle,
        stations=tuple(
            Station(
                name=stop.name[:MAX_NAME_LENGTH],
                position_m=stop.position_m,
                dwell_s=stop.dwell_s or DWELL_S,
            )
            for stop in survey.stops
        ),
        limits=survey.limits,
        gradients=survey.gradients,
    )
    assumed = [
        "service.cruise_kmh",
        *(f"vehicle.{key}" for key in vars(vehicle)),
        *(f"stations[{at}].dwell_s" for at, stop in enumerate(survey.stops, 1) if not stop.dwell_s),
    ]
    notes = dict.fromkeys(assumed, "assumed")
    remarks = (*survey.remarks, 'Values marked "assumed" are not from the source: check them.')

    def attempt(headway_s: float | None, note: str) -> Draft:
        service = replace(line.service, vehicles=None if headway_s else 1, headway_s=headway_s)
        text = line_text(
            replace(line, service=service), remarks, notes | {"service.headway_s": note}
        )
        # Reading the text back holds it to every rule. Its line numbers would mean nothing yet.
        try:
            read = replace(parse_line(text), source=survey.source, key_lines={})
        except InputError as error:
            cause = str(error).split(": ", 2)[-1]
            raise InputError(f"{survey.source}: it makes no valid line: {cause}") from None
        return Draft(text, make_plan(read), remarks)

    headway_s = survey.headway_s or HEADWAY_S
    try:
        return attempt(headway_s, "from the timetable" if survey.headway_s else "assumed")
    except InputError:
        # Any fault but the headway is raised again by the plan for one vehicle.
        shortest_s = attempt(None, "").plan.min_headway_s
    return attempt(math.ceil(shortest_s), f"assumed: {headway_s:g} s is too short for this line")


def _vehicle(survey: Survey) -> tuple[RollingStock, float]:
    """Returns a vehicle that fits the loop and its slopes, and its cruising speed."""
    usual = _TRAIN if survey.main_line else _METRO
    cruise_kmh = min(
        round(usual.max_speed_kmh / ZONE_FACTORS[0]),
        max((limit.speed_kmh for limit in survey.limits), default=math.inf),
    )
    steepest = max((abs(gradient.permille) for gradient in survey.gradients), default=0)
    slope_mps2 = pull_mps2(steepest) + _RESERVE_MPS2
    climbing_mps2 = slope_mps2 + SPARE_TRACTION_MPS2 + float(resistance_mps2(cruise_kmh / 3.6))
    vehicle = replace(
        usual,
        length_m=min(usual.length_m, survey.length_m // 8),
        acceleration_mps2=max(usual.acceleration_mps2, round(climbing_mps2, 1)),
        braking_mps2=max(usual.braking_mps2, round(slope_mps2 + SPARE_BRAKING_MPS2, 1)),
    )
    return vehicle, cruise_kmh
