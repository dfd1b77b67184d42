"""Fills in the template `testbench.v` for a line, from its manifest and its marks."""

import re
import textwrap
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from ...line.track import DRAG_PER_S, GRAVITY_MPS2, ROLLING_MPS2
from ..lib.orders import COAST
from .manifest import RESET_US
from .top import ExportedTop

TESTBENCH = "ghostrail_tb"
# These have a folder of their own, so that `*.v` is just what a synthesiser should read.
TESTBENCH_FILE, SLOW_FILE = f"bench/{TESTBENCH}.v", "bench/ghostrail_slow.v"

#: The nets that `testbench.v` declares itself.
_SENSORS = ("mark", "wheel", "wheel_b", "doors_closed")
#: How far from its station a vehicle of each profile may stop.
_TOLERANCE_M = {"guarded": 0.3, "patent": 1.0}


def _constants(facts: dict[str, Any], marks: int) -> str:
    start, stations, vehicle = facts["slots"][0], facts["stations"], facts["vehicle"]
    # Slot 0 starts at the first station. If that is the only one, the run is a whole lap.
    laps, goal = (0, stations[1]) if len(stations) > 1 else (1, stations[0])
    whole = {
        "VEHICLES": facts["vehicles"],
        "MARKS": marks,
        "GRADIENTS": len(facts["gradients"]),
        "START_MARK": start["start_mark"],
        "START_TIME": start["start_time"],
        "COAST": COAST,
    }
    real = {
        **{key: facts[key] for key in ("length_m", "wheel_pulse_m")},
        "effort_step_mps2": facts["effort_step_mps2"],
        "body_m": vehicle["length_m"],
        **{key: vehicle[key] for key in ("max_speed_kmh", "acceleration_mps2", "braking_mps2")},
        **{key: vehicle[key] for key in ("response_s", "jerk_mps3")},
        "gravity_mps2": GRAVITY_MPS2,
        "rolling_mps2": ROLLING_MPS2,
        "drag_per_s": DRAG_PER_S,
        "reset_s": RESET_US / 1e6,
        "start_m": start["start_position_m"],
        "station_m": goal["position_m"] + laps * facts["length_m"],
        "ghost_leaves_s": goal["ghost_leaves_s"] + laps * facts["lap_ticks"] * facts["tick_s"],
        "tolerance_m": _TOLERANCE_M[facts["profile"]],
    }
    lines = [f"localparam {name} = {value};" for name, value in whole.items()]
    lines += [f"localparam real {name.upper()} = {float(value)!r};" for name, value in real.items()]
    return "\n".join(lines)


def _nets(tops: Sequence[ExportedTop]) -> str:
    """Declares the nets of the templates: a wire where a module drives it, and else a register."""
    nets = {}
    for direction, form in (("input", "reg  {:6} {} = 0;"), ("output", "wire {:6} {};")):
        for top in tops:
            for port in top.interface.ports:
                if top.direction(port.name) == direction and port.tie is None:
                    nets[port.name] = form.format(top.bits(port.name), port.name)
    return "\n".join(text for name, text in nets.items() if name not in _SENSORS)


def _track(facts: dict[str, Any], marks_m: Sequence[float], widths_m: Sequence[float]) -> str:
    lines = [
        f"mark_m[{at}] = {metres!r}; width_m[{at}] = {widths_m[at]!r};"
        for at, metres in enumerate(marks_m)
    ]
    for at, gradient in enumerate(facts["gradients"]):
        lines.append(" ".join(f"{key}[{at}] = {float(each)!r};" for key, each in gradient.items()))
    return "\n".join(lines)


def testbench(
    tops: Sequence[ExportedTop],
    facts: dict[str, Any],
    marks_m: Sequence[float],
    widths_m: Sequence[float],
) -> str:
    """Returns the testbench of a line's vehicle and post."""
    vehicle, post = tops
    outputs = [port.name for port in vehicle.interface.ports]
    outputs = [name for name in outputs if vehicle.direction(name) == "output"]
    parts = {
        "constants": _constants(facts, len(marks_m)),
        "nets": _nets(tops),
        "vehicle": vehicle.instance().replace(
            ".works_count(2'd0)", f".works_count(2'd{facts['slots'][0]['works_count']})"
        ),
        "post": post.instance().replace(".reply(reply),       ", ".reply(reply | echo),"),
        "outputs": textwrap.fill(", ".join(outputs), 90),
        "track": _track(facts, marks_m, widths_m),
    }
    frame = files(__package__).joinpath("testbench.v").read_text(encoding="utf-8")
    filled = re.sub(
        r"(?m)^( *)// @(\w+)$", lambda at: textwrap.indent(parts[at[2]].rstrip(), at[1]), frame
    )
    return vehicle.heading() + filled
