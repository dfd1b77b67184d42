"""The JSON keys of release 0.1.0, which scripts rely on. A result may have more."""

_SUMMARY = """name safe collisions min_gap_m stops max_stop_error_m max_overspeed_kmh max_jerk_mps3
    door_breaches skipped_stops vehicles headway_s alarm_s alarms ghost_offset_ticks faults events
    simulated_s wall_s"""
_LINE = """format made_by line profile clock_hz carrier_hz tick_s frame_cycles slot_cycles
    wheel_pulse_m mark_width_m effort_step_mps2 vehicles headway_s headway_ticks lap_ticks slots"""
_SLOT = "slot vehicle start_position_m start_mark"
_TALLY = "runs unsafe passing recovered unrecovered"

#: For each result, the keys at each path. A list stands for its first entry.
KEYS = {
    "plan": {
        "": """name profile vehicles headway_s min_headway_s moving_block_s spare_s margin_ticks
            lap_s marks special_marks stations""",
        "stations": "name position_m mark ghost_arrives_s ghost_leaves_s lag_s",
    },
    "sim": {
        "": _SUMMARY,
        "alarms": "from_s to_s vehicles cause",
        "faults": "fault from_s to_s",
        "events": "time_s kind vehicle text",
    },
    "verilog": {
        "": f"{_LINE} modules",
        "slots": _SLOT,
        "modules ghostrail_vehicle": "file ports",
        "modules ghostrail_post ports": "name direction width",
    },
    "core": {"": "format made_by core clock_hz modules"},
    "prove": {
        "": "line clock_hz passed properties proofs",
        "properties": "number name kind passed text proof",
        "proofs": "name assumptions broken from_power_up wall_s",
    },
    "build": {
        "": f"""{_LINE} board top logic_cells block_rams board_clock_hz fmax_mhz slack_percent
            tools pins""",
        "slots": _SLOT,
        "pins": "inputs outputs",
    },
    "flash": {"": "bitstream programmer"},
    "monitor": {"": "frames skipped_bytes"},
    "campaign": {
        "": f"{_TALLY} kinds failures resumed journal",
        "kinds": """door stall wire post receiver transmitter babble noise mark-missed mark-extra
            wheel reset slide""",
        "kinds door": _TALLY,
        "failures": "run safe remark replay",
    },
    "compare": {
        "": "name safe delay_s systems",
        "systems": "carousel block meander",
        "systems carousel": f"""{_SUMMARY} carries_service lap_s min_headway_s max_vehicles
            recovery_s logic_cells block_rams wayside_logic_cells wayside_units wayside""",
        "systems carousel wayside": "posts markers wire_m",
        "systems meander wayside": "track_circuits station_clocks markers wire_bends wire_m",
    },
    "import": {"": "file name length_m stations vehicles remarks"},
    "error": {"": "error status"},
}


def assert_has_released_keys(name, result):
    for path, keys in KEYS[name].items():
        part = result
        for step in path.split():
            part = part[step][0] if isinstance(part[step], list) else part[step]
        assert set(keys.split()) - set(part) == set(), f"{name}: {path}"
