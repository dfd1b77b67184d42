"""`verilog --core NAME --set NAME=VALUE`."""

import json
import random
import re

import pytest
from manual import page

from ghostrail.cli.main import main
from ghostrail.line.errors import InputError
from ghostrail.rtl.centred_stop import CentredStop
from ghostrail.rtl.centred_stop.layout import Layout
from ghostrail.rtl.export import CORES, export_core
from ghostrail.rtl.export.settings import choose_settings, flattened
from ghostrail.rtl.ge_regulator.vehicle import VehicleRates
from ghostrail.rtl.lib.verilog import to_rtlil, to_verilog

DEFAULTS = {name: flattened(choose_settings(core, {})) for name, core in CORES.items()}


def export(folder, core, *settings):
    words = [word for setting in settings for word in ("--set", setting)]
    return main(["verilog", "--core", core, "--out", str(folder), *words])


def test_the_logic_is_that_of_the_component_with_those_arguments(tmp_path):
    settings = ("vehicle.braking_mps2=1", "layout.max_cars = 6", "gauge_wheel=false")
    assert export(tmp_path, "centred_stop", *settings) == 0
    core = CentredStop(
        clock_hz=12_000_000,
        vehicle=VehicleRates(braking_mps2=1.0, pulse_m=0.152),
        layout=Layout(max_cars=6),
        gauge_wheel=False,
    )
    text = (tmp_path / "ghostrail_centred_stop.v").read_text()
    assert to_verilog(core, "ghostrail_centred_stop_logic") in re.sub(r"(?m)^//.*\n", "", text)
    assert "//   layout.max_cars = 6\n" in text


def test_lists_set_the_widths_of_ports(tmp_path):
    speeds = "speeds=[[20,0.04],[50,0.1],[80,0.2]]"
    assert export(tmp_path, "ge_regulator", speeds, "references_m=[5]") == 0
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    ports = manifest["modules"]["ghostrail_ge_regulator"]["ports"]
    widths = {port["name"]: port["width"] for port in ports}
    assert (widths["tones"], widths["references"]) == (6, 1)
    assert manifest["settings"]["speeds"] == [[20, 0.04], [50, 0.1], [80, 0.2]]


@pytest.mark.parametrize(
    ("core", "setting", "message"),
    [
        ("timing_pilot", "segment=0.4", "'segment' is no setting. Did you mean segment_s?"),
        ("timing_pilot", "segment_s=9", "--core timing_pilot: a segment time of 9.0 s is out of"),
        ("timing_pilot", "segment_s=nan", "segment_s cannot be NaN: give a number"),
        ("timing_pilot", "segment_s=true", "give a number"),
        ("pickup", "sample_hz=2400.5", "give a whole number"),
        ("ge_tone_receiver", "tones_hz=[]", "give a list"),
        ("ge_regulator", "speeds=[32,80]", "give [speed_kmh, drag_mps2] for each"),
        ("centred_stop_wayside", "a=1", "It has none"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_written(core, setting, message, tmp_path, capsys):
    assert export(tmp_path, core, setting) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("core", [core for core in CORES if DEFAULTS[core]])
def test_any_number_makes_a_core_or_an_input_error(core, tmp_path, monkeypatch):
    monkeypatch.setattr("ghostrail.rtl.export.netlist.to_verilog", to_rtlil)  # It is quicker.
    rng, refused = random.Random(1), 0
    for name, default in DEFAULTS[core].items():
        for number in (-1, *rng.sample([0, 0.001, 1, 3, 200, 10**6], 2)):
            try:
                value = [number] if isinstance(default, list) else number
                export_core(core, tmp_path, settings={name: value})
            except InputError:
                refused += 1
    assert refused >= len(DEFAULTS[core])


def test_the_manual_lists_each_cores_settings():
    rows = page("verilog.md").read_text().splitlines()
    for core, settings in DEFAULTS.items():
        (row,) = (row for row in rows if row.startswith(f"| `{core}` |"))
        assert all(f"{name.rpartition('.')[2]}`" in row for name in settings), core
