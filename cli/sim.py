"""`ghostrail sim`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..line.errors import InputError
from ..rtl.systems.registry import SYSTEMS, choose_design
from ..sim.engines import ENGINES
from .common import (
    Commands,
    add_channels,
    add_command,
    add_conditions,
    add_door_hold,
    add_driver,
    add_line,
    add_profile,
    progress,
    say,
    say_json,
    spaced,
    warn,
)

if TYPE_CHECKING:
    from ..rtl.systems.design import Design
    from ..sim.engines.native.waves import Recording
    from ..sim.faults.kinds import Fault


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "sim", run)
    add_line(parser)
    add_profile(parser)
    add_channels(parser)
    add_driver(parser)
    add = parser.add_argument
    add("--system", choices=SYSTEMS, default=SYSTEMS[0])
    add("--duration-s", metavar="S", type=float, help="default: one lap")
    add(
        "--fault",
        metavar="F",
        action="append",
        default=[],
        help="such as stall:vehicle=2,at_m=653,for_s=120; may be repeated",
    )
    add(
        "--event",
        metavar="E",
        action="append",
        default=[],
        help="such as leave:vehicle=3,at_s=900 or works:from_m=1000,to_m=1200; may be repeated",
    )
    add_door_hold(parser)
    add("--start", choices=["line", "terminal"], default="line", help="terminal: from the depot")
    add("--vehicles", metavar="N", type=int, help="from the terminal: run only N, evenly spaced")
    add("--engine", choices=ENGINES, default=ENGINES[0])
    add(
        "--drive",
        choices=["effort", "three-way"],
        default="effort",
        help="what the vehicle obeys: effort, or motor and brake_release alone",
    )
    add("--brake-gain", metavar="G", type=float, default=1.0, help="true braking over rated")
    add_conditions(parser)
    add(
        "--wheel",
        choices=["quadrature", "single"],
        default="quadrature",
        help="single leaves wheel_b unwired",
    )
    add("--clock-hz", metavar="HZ", type=int, help="default: the slowest that works")
    add("--out", metavar="DIR", type=Path, default=Path("out"), help="default: out")
    add("--vcd", action="store_true", help="also write wave.vcd, and wave.gtkw for GTKWave")
    add("--vcd-from-s", metavar="S", type=float, help="default: 0")
    add("--vcd-to-s", metavar="S", type=float, help="default: 60 s later")
    add("--vcd-vehicle", metavar="N", type=int, help="default: that of the first fault, or 1")


def _recording(
    arguments: argparse.Namespace, design: "Design", faults: list["Fault"]
) -> "Recording | None":
    from ..sim.engines.native.waves import DEFAULT_WINDOW_S, Recording

    from_s, to_s, vehicle = arguments.vcd_from_s, arguments.vcd_to_s, arguments.vcd_vehicle
    if not arguments.vcd and (from_s, to_s, vehicle) == (None, None, None):
        return None
    if arguments.engine == "cocotb" and (from_s, to_s, vehicle) != (None, None, None):
        raise InputError("--vcd: cocotb records everything. For a window or a vehicle, use native")
    from_s = from_s or 0.0
    to_s = from_s + DEFAULT_WINDOW_S if to_s is None else to_s
    end_s = arguments.duration_s or design.lap_s
    if not 0 <= from_s < min(to_s, end_s) or not to_s < float("inf"):
        raise InputError(
            f"--vcd-from-s, --vcd-to-s: {from_s:g} to {to_s:g} is no window in 0 to {end_s:g} s"
        )
    if vehicle is None:
        vehicle = next((fault.vehicle for fault in faults if fault.vehicle), 1)
    if not 1 <= vehicle <= design.vehicles:
        raise InputError(f"--vcd-vehicle: it must be from 1 to {design.vehicles}, not {vehicle}")
    return Recording(path=Path("wave.vcd"), vehicle=vehicle, from_s=from_s, to_s=to_s)


def _say_summary(summary: dict[str, Any]) -> None:
    from ..sim.monitor.marks import suspicion_in_words
    from ..sim.report.verdict import system_words, verdict

    fleet = f"{summary['name']}, {spaced(summary['vehicles'], summary['headway_s'])}"
    say(f"{verdict(summary)}: {fleet}", "bold green" if summary["passed"] else "bold red")
    say(f"Control     {system_words(summary)}")
    story = [(event["time_s"], event["text"]) for event in summary["events"]]
    story += [(each["at_s"], f"event {each['event']}") for each in summary["operations"]]
    for fault in summary["faults"]:
        if fault["from_s"] is None:
            story.append((summary["simulated_s"], f"fault {fault['fault']} never began"))
        else:
            story.append((fault["from_s"], f"fault {fault['fault']}"))
    story += [(each["first_s"], suspicion_in_words(each)) for each in summary["suspect_marks"]]
    for alarm in summary["alarms"]:
        story.append((alarm["from_s"], f"alarm, every ghost stops: {alarm['cause']}"))
        if alarm["to_s"] is not None:
            story.append((alarm["to_s"], "the line restarts"))
    for time_s, text in sorted(story, key=lambda entry: entry[0])[:30]:
        say(f"{time_s:9.1f} s  {text}")
    if len(story) > 30:
        say(f"           and {len(story) - 30} more in summary.json")
    say(
        "Collisions  {collisions}, closest gap {min_gap_m:g} m\n"
        "Stops       {stops} made, {skipped_stops} missed, worst error {max_stop_error_m:.2f} m\n"
        "Overspeed   {max_overspeed_kmh:g} km/h\n"
        "Roll-back   {max_rollback_m:g} m\n"
        "Jerk        {max_jerk_mps3:g} m/s3\n"
        "Alarm       {alarm_s:g} s of {simulated_s:g} s, simulated in {wall_s:.1f} s".format(
            **summary
        )
    )
    for key, words in (
        ("mean_ride_s", "Ride        {:g} s from one station to the next, on average"),
        ("traction_wh_per_t_km", "Energy      {:g} Wh per tonne-km, at the wheel"),
    ):
        if summary[key] is not None:
            say(words.format(summary[key]))
    if summary["profile"] == "guarded":
        say(
            "Protection  {traction_cuts} traction cuts, {service_brakes} service brakes, "
            "{emergency_brakes} emergency brakes".format(**summary)
        )
    service = [f"{summary['stops_between_stations']} stops between stations"]
    for key, words in (("commercial_kmh", "{:g} km/h"), ("sustained_headway_s", "every {:g} s")):
        if summary[key] is not None:
            service.insert(0, words.format(summary[key]))
    say(f"Service     {', '.join(service)}")


def run(arguments: argparse.Namespace) -> int:
    """Run a line's fleet on the RTL, with any faults, and judge it."""
    from ..line.reader import read_line
    from ..sim.driver_file import with_driver
    from ..sim.faults.kinds import is_upset
    from ..sim.operation.events import parse_events, parse_faults, with_works
    from ..sim.operation.ineffective import Ineffective
    from ..sim.operation.operator import Operation
    from ..sim.run.simulation import simulate_into

    design = choose_design(
        with_works(read_line(arguments.line), arguments.event),
        arguments.system,
        profile=arguments.profile,
        engine=arguments.engine,
        three_way=arguments.drive == "three-way",
        brake_gain=arguments.brake_gain,
        quadrature=arguments.wheel == "quadrature",
        clock_hz=arguments.clock_hz,
        channels=arguments.channels,
        upsets=any(map(is_upset, arguments.fault)),
    )
    design = with_driver(design, arguments.driver)
    faults = parse_faults(arguments.fault, design)
    operation = Operation(
        events=parse_events(arguments.event, design),
        door_hold_s=arguments.door_hold_s or 0.0,
        start=arguments.start,
        vehicles=arguments.vehicles,
    )
    recording = _recording(arguments, design, faults)
    ineffective = Ineffective(faults, operation.events)
    with progress("Building and running", arguments.duration_s or design.lap_s) as advance:
        summary = simulate_into(
            arguments.out,
            design,
            duration_s=arguments.duration_s,
            faults=faults,
            operation=operation,
            conditions=arguments.conditions,
            seed=arguments.seed,
            engine=arguments.engine,
            recording=recording,
            observers=[ineffective.add, lambda samples: advance(samples.time_s[-1])],
        ).summary
    for warning in ineffective.warnings(summary):
        warn(warning)
    if arguments.json:
        say_json(summary)
    else:
        _say_summary(summary)
        say(f"Open {arguments.out / 'report.html'}")
    return 0 if summary["passed"] else 1
