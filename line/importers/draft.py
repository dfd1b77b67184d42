"""Turns a survey into a line file. Values that the source lacks are assumed, and marked so."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..checks import SPARE_BRAKING_MPS2, SPARE_TRACTION_MPS2
from ..errors import InputError
from ..files.output import staged
from ..files.writer import line_text
from ..model import MAX_NAME_LENGTH, MAX_VEHICLES, Line, RollingStock, Service, Station, keys_of
from ..plan import Plan, make_plan
from ..reader import parse_line
from ..track import ZONE_FACTORS, pull_mps2, resistance_mps2
from .cruising import cruising_speed
from .survey import Survey

DWELL_S = 20
HEADWAY_S = 300
_METRO = RollingStock(length_m=26, max_speed_kmh=80, acceleration_mps2=1.3, braking_mps2=1.3)
_TRAIN = RollingStock(length_m=75, max_speed_kmh=160, acceleration_mps2=1.0, braking_mps2=1.0)
#: The reserve of the assumed rates on the steepest slope, beyond what the checks require.
_RESERVE_MPS2 = 0.3
#: The notes that stand beside values in the file.
_ASSUMED, _TIMETABLED = "assumed", "from the timetable"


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
    usual = _TRAIN if survey.main_line else _METRO
    usual_kmh = min(
        round(usual.max_speed_kmh / ZONE_FACTORS[0]),
        max((limit.speed_kmh for limit in survey.limits), default=math.inf),
    )
    why = "The source has no run times to go by"
    if timed := cruising_speed(survey.run_times, usual, usual_kmh, DWELL_S):
        cruise_kmh, remark = timed
        try:
            return _with_headway(survey, _line(survey, usual, cruise_kmh), remark, _TIMETABLED)
        except InputError:
            # A slow line has its marks close together, and a long one may then have too many.
            why = f"The line cannot be planned at the {cruise_kmh} km/h of its timetable"
    remark = f"{why}, so the cruising speed is assumed to be {usual_kmh:g} km/h."
    return _with_headway(survey, _line(survey, usual, usual_kmh), remark, _ASSUMED)


def _line(survey: Survey, usual: RollingStock, cruise_kmh: float) -> Line:
    return Line(
        name=survey.name[:MAX_NAME_LENGTH],
        length_m=survey.length_m,
        service=Service(cruise_kmh=cruise_kmh),
        vehicle=_vehicle(survey, usual, cruise_kmh),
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


def _vehicle(survey: Survey, usual: RollingStock, cruise_kmh: float) -> RollingStock:
    """Returns a vehicle that fits the loop and its slopes, and has speed in hand to catch up."""
    steepest = max((abs(gradient.permille) for gradient in survey.gradients), default=0)
    slope_mps2 = pull_mps2(steepest) + _RESERVE_MPS2
    climbing_mps2 = slope_mps2 + SPARE_TRACTION_MPS2 + float(resistance_mps2(cruise_kmh / 3.6))
    fastest_kmh = keys_of(RollingStock)["max_speed_kmh"].metadata["range"][1]
    catching_up_kmh = min(round(cruise_kmh * ZONE_FACTORS[0]), fastest_kmh)
    return replace(
        usual,
        length_m=min(usual.length_m, survey.length_m // 8),
        max_speed_kmh=max(usual.max_speed_kmh, catching_up_kmh),
        acceleration_mps2=max(usual.acceleration_mps2, round(climbing_mps2, 1)),
        braking_mps2=max(usual.braking_mps2, round(slope_mps2 + SPARE_BRAKING_MPS2, 1)),
    )


def _with_headway(survey: Survey, line: Line, on_speed: str, speed_note: str) -> Draft:
    """Plans a line at the survey's headway or, if that is too short, at the shortest safe one."""
    unknown = [at for at, stop in enumerate(survey.stops, 1) if not stop.dwell_s]
    assumed = [
        *(f"vehicle.{key}" for key in vars(line.vehicle)),
        *(f"stations[{at}].dwell_s" for at in unknown),
    ]
    notes = dict.fromkeys(assumed, _ASSUMED) | {"service.cruise_kmh": speed_note}
    vehicle = line.vehicle
    dwells = f", and {DWELL_S} s dwells at {len(unknown)} of {len(survey.stops)} stations"
    on_assumed = (
        f"Assumed: a vehicle of {vehicle.length_m:g} m and {vehicle.max_speed_kmh:g} km/h"
        f"{dwells * bool(unknown)}. Check the values that the file marks as assumed."
    )

    def attempt(headway_s: float | None, note: str, *on_headway: str) -> Draft:
        service = replace(line.service, vehicles=None if headway_s else 1, headway_s=headway_s)
        remarks = (*survey.remarks, *on_headway, on_speed, on_assumed)
        text = line_text(
            replace(line, service=service), remarks, notes | {"service.headway_s": note}
        )
        return Draft(text, _planned(text, survey.source), remarks)

    headway_s = survey.headway_s or HEADWAY_S
    try:
        if survey.headway_s:
            return attempt(headway_s, _TIMETABLED)
        return attempt(headway_s, _ASSUMED, f"The headway is assumed to be {headway_s:g} s.")
    except InputError:
        # If the error is not about the headway, the plan for one vehicle raises it again.
        single = attempt(None, "").plan
    shortest_s = math.ceil(single.min_headway_s)
    if single.lap_s / headway_s > MAX_VEHICLES:
        why = f"it would take over {MAX_VEHICLES} vehicles"
    else:
        slowest = max(line.stations, key=lambda station: station.dwell_s)
        why = f"the longest dwell is {slowest.dwell_s:g} s, at {slowest.name}"
    return attempt(
        shortest_s,
        f"{_ASSUMED}: {headway_s:g} s is too short for this line",
        f"The headway is changed from {headway_s:g} s to {shortest_s} s, the shortest that the "
        f"line can run: {why}.",
    )


def _planned(text: str, source: str) -> Plan:
    """Parses the generated text, so that every rule of a line file is checked, and plans it."""
    try:
        # The user has not seen this text, so errors must not cite its line numbers or keys.
        return make_plan(replace(parse_line(text, ""), source=source, key_lines={}))
    except InputError as error:
        cause = re.sub(r"^(line \d+: )?[\w.\[\]]+: ", "", str(error).removeprefix(f"{source}: "))
        raise InputError(f"{source}: it makes no line that can be planned: {cause}") from None
