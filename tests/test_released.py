"""What release 0.1.0 promised to keep. These literals are the release's, and never change."""

import importlib
import json
from pathlib import Path

import pytest
from released import assert_has_released_keys

from ghostrail.cli.main import _parser, main
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.sim.monitor import Monitor
from ghostrail.sim.proofs.suite import Suite

NAMES = {
    "line.errors": "GhostrailError InputError ToolError",
    "line.reader": "read_line parse_line",
    "line.plan": "make_plan",
    "rtl.export": "export_line export_core",
    "sim.bench": "run_bench Bench BenchError",
    "sim.drivers": "CarrierDriver VehicleDriver OPTIONAL_INPUTS",
    "sim.faults": "parse_fault",
    "sim.float_plant": "FloatPlant",
    "sim.monitor": "Monitor",
    "sim.proofs.suite": "Suite",
    "sim.run": "Job simulate_many",
    "sim.scenario": "run_line",
    # The components that the patents' pages name.
    "rtl.carousel.alarm": "AlarmComparator DwellCredit",
    "rtl.carousel.chase": "Tachometer Comparator DecisionLogic Subtractor StationLatch",
    "rtl.carousel.ghost": "LapCounter InverterSwitch Coincidence Ghost",
    "rtl.carousel.limiter": """PulseStore ReferenceRates OrderGates ZoneCounter Limiter
        MarkDiscriminator""",
    "rtl.carousel.link": """HalfDivider SlotSequencer ReplyModulator SlotCounter TickCounter
        CarrierDetector""",
    "rtl.carousel.post": "Post RollCall CarrierModulator ToneDetector",
    "rtl.carousel.station": "MinimumStopTimer DoorLogic",
    "rtl.carousel.vehicle": "Vehicle",
    "rtl.centred_stop.counters": "VernierCounter CarCounters WheelGauge",
    "rtl.centred_stop.layout": "Layout",
    "rtl.centred_stop.profile": "ProfileGenerator",
    "rtl.centred_stop.stop": "CentredStop MarkerDetectors",
    "rtl.centred_stop.wayside": "PlatformWayside",
    "rtl.ge_regulator.commands": "EmergencyChain CommandLadder",
    "rtl.ge_regulator.positioned_stop": "PositionedStop DistanceIntegrator",
    "rtl.ge_regulator.regulator": "Regulator",
    "rtl.ge_regulator.speed_loop": "SpeedLoop",
    "rtl.ge_regulator.station": "StationProgramme Reversal",
    "rtl.ge_regulator.tachometers": "Tachometer TachometerBank NoMotionDetector",
    "rtl.ge_regulator.tones": "ToneReceiver",
    "rtl.ge_regulator.train_line": "TrainLine",
    "rtl.pickup": "DifferentialPickup MeanderPilot TimingPilot segment_length_m",
    "rtl.pickup.coil": "Rectifier Clipper",
    "rtl.pickup.differential": "DifferentialPickup DifferentialRelay StartGate",
    "rtl.pickup.pilot": "TimingPilot MeanderPilot",
    "rtl.sampled": "BandPass",
    "rtl.track_circuit": "SpeedCode SpeedDecoder SpeedEncoder TrackCircuit",
    "rtl.track_circuit.circuit": "TrackCircuit",
    "rtl.track_circuit.codes": "SpeedCode",
    "rtl.track_circuit.decoder": "SpeedDecoder",
    "rtl.track_circuit.receiver": "Detector FrequencyToLevel Comparator RelayDriver",
    "rtl.track_circuit.sender": "SpeedEncoder ToneSource Transmitter",
}

#: The least that each command needs, and then each further flag with every choice of its value.
COMMANDS = {
    "plan L": "--profile=guarded,patent --out=d",
    "sim L": """--profile=guarded,patent --system=carousel,block,meander --duration-s=1 --fault=f
        --engine=native,cocotb --drive=effort,three-way --brake-gain=1 --out=d --vcd
        --vcd-from-s=1 --vcd-to-s=2 --vcd-vehicle=1""",
    "verilog --out d": "L --profile=guarded,patent --core=c --clock-hz=12000000,12e6",
    "prove": "L --only=p --out=d",
    "build --out d": "L --top=line,vehicle,post",
    "flash b": "--programmer=openFPGALoader,iceprog",
    "monitor p": "--line=L --out=d --duration-s=1 --wait-s=1",
    "campaign L": "--profile=guarded,patent --runs=1 --seed=1 --scheduler=a --out=d",
    "compare L": "--out=d",
    "import gtfs s": "--route=r --out=f",
    "import ttobench s": "--out=f",
}

#: In order, after `clk` and `rst`. `<` is an input, and `:N` a width; `:*` is one that a line sets.
PORTS = {
    "vehicle": """<slot:* <carrier <mark <wheel <doors_closed >reply >motor >brake_release
        >doors_open >effort:8 <extra_margin:8 <await_placing <place <place_mark:* <place_time:*
        <place_parity >cause:4 >position:* >ghost_mark:* >ghost_time:* >ghost_parity""",
    "post": "<reply >carrier >alarm >lamps:* >tick",
    "track_circuit": """<channel:2 <threshold:11 <limit:3 <ahead_clear <ahead_code:3 <antenna:12
        >sample >feed:8 >code:3 >clear""",
    "speed_decoder": "<antenna:12 >sample >code:3 >heard",
    "ge_regulator": """<tones:5 <references:2 <station:5 <wheels:4 <auto_switch <stop_released
        <electric_brake_ok <air_pressure_ok <start <manual <manual_line:8 <reversed >line:8
        >steps:4 >left_doors >right_doors >reverse >running >standstill >arrived >speed_mmps:16""",
    "ge_tone_receiver": "<audio:8 >heard:5",
    "centred_stop": """<cars:4 <short_by:7 <wheel <approach_tone <entry_tone <centre_tone <carrier
        <depart >line:8 >governing >arrived >distance_mm:23 >reference_mmps:16""",
    "centred_stop_wayside": """<from_right <occupied <axle >approach_tones:2 >entry_tones:2
        >centre_tone >carrier""",
    "pickup": """<left_coil:12 <right_coil:12 >sample >left >right >crossing >left_level:12
        >right_level:12""",
    "timing_pilot": "<left <right <proceed >motor >brake_release >effort:8",
    "meander_pilot": """<left_coil:12 <right_coil:12 <proceed >sample >motor >brake_release
        >effort:8""",
}


@pytest.fixture
def result_of(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        main([*command.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    return run


def missing(owner, names):
    return [name for name in names.split() if not hasattr(owner, name)]


@pytest.mark.parametrize("module", NAMES)
def test_python_names(module):
    assert missing(importlib.import_module(f"ghostrail.{module}"), NAMES[module]) == []


def test_attributes():
    line = read_line("desk")
    assert missing(make_plan(line), "vehicles headway_s min_headway_s lap_s summary") == []
    assert missing(Monitor(line), "add safe stops events summary") == []
    assert missing(Suite, "netlist first_failure") == []


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command):
    for word in ["--json", *COMMANDS[command].split()]:
        flag, _, values = word.partition("=")
        for value in values.split(","):
            _, unknown = _parser().parse_known_args([*command.split(), flag, *value.split()])
            assert unknown == []


@pytest.mark.parametrize("module", PORTS)
def test_verilog_ports_keep_their_names_order_and_widths(result_of, module):
    subject = "desk" if module in ("vehicle", "post") else f"--core {module}"
    ports = result_of(f"verilog {subject} --out v")["modules"][f"ghostrail_{module}"]["ports"]
    promised = ["<clk", "<rst", *PORTS[module].split()]
    for port, word in zip(ports[: len(promised)], promised, strict=True):
        name, _, width = word[1:].partition(":")
        assert (port["name"], port["direction"]) == (name, "input" if "<" in word else "output")
        assert width == "*" or port["width"] == int(width or 1)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("plan", "plan gabillard"),
        (
            "sim",
            "sim desk --fault brake:vehicle=1,percent=75,at_m=180 --fault wire:at_s=90"
            " --fault unwired:vehicle=1",
        ),
        ("verilog", "verilog desk --out v"),
        ("core", "verilog --core timing_pilot --out v"),
        ("campaign", "campaign desk --profile patent --runs 30"),
        ("import", "import ttobench track.json --out track.toml"),
        ("error", "plan nowhere"),
        pytest.param("prove", "prove --only patent", marks=pytest.mark.slow),
        pytest.param("build", "build --top post --out b", marks=pytest.mark.slow),
    ],
)
def test_json_keys(result_of, name, command):
    limits = {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 60]]}
    track = {"stops": {"unit": "m", "values": [0, 1200]}, "speed limits": limits}
    Path("track.json").write_text(json.dumps(track))
    assert_has_released_keys(name, result_of(command))


def test_json_keys_of_the_commands_that_need_a_board(result_of, monkeypatch):
    monkeypatch.setattr("ghostrail.boards.flash.flash", lambda *_, **__: "iceprog")
    assert_has_released_keys("flash", result_of("flash ghostrail.bin"))
    readings = "ghostrail.boards.telemetry.monitor.TelemetryReceiver.readings"
    monkeypatch.setattr(readings, lambda *_, **__: (each for each in ()))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert_has_released_keys("monitor", result_of("monitor port"))


@pytest.mark.parametrize(
    ("command", "file", "header"),
    [
        ("plan desk", "marks.csv", "position_m,kind,mark,ghost_s,a,station"),
        (
            "sim desk --duration-s 1",
            "trace.csv",
            "time_s,vehicle,position_m,speed_mps,doors_open,alarm,ghost_m,lamp,effort,cause",
        ),
    ],
)
def test_csv_columns(result_of, command, file, header):
    result_of(command)
    assert f"{Path('out', file).read_text().splitlines()[0]},".startswith(f"{header},")
