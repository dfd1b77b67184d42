"""Putting the live page together: a compiled fleet for each profile, and how to read it."""

import shlex
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from amaranth import Shape

from ...line.carousel.profile import Profile
from ...line.errors import InputError
from ...line.model import Line
from ...line.plan import make_plan
from ...rtl.plant.probes import PROBES
from ...rtl.systems.carousel import CarouselDesign
from ..engines.interface import CELL_PARTS
from ..engines.native.build import build_wasm
from ..engines.native.engine import Fleets, Tuning
from ..monitor.alarms import SAME_ALARM_S
from ..monitor.samples import SAMPLE_S
from ..report.document import document
from ..report.packing import deflated, packed
from ..run.command import sim_command
from ..run.simulation import START_CLOCKS
from .actions import actions, idle_words

_SCRIPTS = (
    *("engine", "script", "judge", "scope", "session"),
    *("chase", "traces", "wire", "waves", "figure", "overview", "actions", "log"),
    *("duel", "tour", "app"),
)
#: A few minutes of a run show which logic is mostly idle. Skipping it triples the speed.
_TUNING = Tuning("the live page", clocks=400_000, snapshots=1024)


def designs_of(line: Line) -> tuple[dict[str, CarouselDesign], str | None]:
    """Returns the line's design by profile, and the reason if `patent` cannot run the line."""
    designs = {Profile.GUARDED.value: CarouselDesign(make_plan(line, Profile.GUARDED))}
    try:
        designs[Profile.PATENT.value] = CarouselDesign(make_plan(line, Profile.PATENT))
    except InputError as error:
        return designs, str(error)
    return designs, None


def _design_data(design: CarouselDesign) -> dict[str, Any]:
    marks, timing = design.plan.marks, design.timing
    module = build_wasm(design, lambda: Fleets(design, waves=True).survey(_TUNING))
    return {
        "module": deflated(module.read_bytes(), level=9),
        "command": shlex.join(sim_command(design)),
        "vehicles": design.vehicles,
        "headway_s": design.headway_s,
        "lap_s": design.lap_s,
        "clock_hz": design.clock_hz,
        "frame_clocks": timing.frame_cycles * timing.carrier_clocks,
        "slot_clocks": timing.slot_cycles * timing.carrier_clocks,
        "starts_m": design.starts_m.tolist(),
        "cell_m": design.units.cell_m,
        "speed_mps": design.units.speed_mps,
        "origin_m": marks.origin_m,
        # Both are measured from the origin: the marks that are counted, and all on the track.
        "marks": packed(marks.pulses * marks.pulse_m, unit=marks.pulse_m),
        "all_marks": packed(marks.all_pulses * marks.pulse_m, unit=marks.pulse_m),
        "idle_words": idle_words(design).ravel().tolist(),
        "actions": actions(design),
    }


def play_html(designs: Mapping[str, CarouselDesign], refusal: str | None = None) -> str:
    """Returns the page for what ``designs_of`` gave. It compiles each design if need be."""
    line = designs[Profile.GUARDED.value].line
    data = {
        "designs": {profile: _design_data(design) for profile, design in designs.items()},
        "refusal": refusal,
        "probes": {
            name: (field.offset, field.width, Shape.cast(field.shape).signed)
            for name, field in PROBES
        },
        "cell_parts": CELL_PARTS,
        "start_clocks": START_CLOCKS,
        "sample_s": SAMPLE_S,
        "same_alarm_s": SAME_ALARM_S,
        "tick_s": line.service.tick_s,
        "braking_m": (line.service.cruise_kmh / 3.6) ** 2 / line.vehicle.braking_mps2 / 2,
        "longest_stop": max(
            reversed(range(len(line.stations))), key=lambda at: line.stations[at].dwell_s
        ),
    }
    return document(Path(__file__).parent, _SCRIPTS, line, data, {"name": escape(line.name)})
