"""`ghostrail compare`, and `sim --system`."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from lines import SMALL, with_service
from released import assert_has_released_keys

from ghostrail.boards import toolchain
from ghostrail.cli.main import main
from ghostrail.line.files.writer import line_text
from ghostrail.rtl.systems.registry import SYSTEMS, choose_design, fullest_design
from ghostrail.sim.compare.chart import chart
from ghostrail.sim.compare.regularity import Regularity
from ghostrail.sim.compare.table import FIGURES, columns, rows
from ghostrail.sim.monitor.samples import Samples

NAME = "<b>Ring & 'co'"
SVG = "{http://www.w3.org/2000/svg}"


def regularity_of(departures_s):
    """One vehicle on a lap of 100 s, leaving a lone station at these times."""
    line = replace(SMALL, stations=SMALL.stations[:1])
    regularity = Regularity(line, headway_s=100, lap_s=100)
    for time_s in departures_s:
        for doors in (True, False):
            regularity.add(
                Samples.of_plant(time_s, np.array([639.9]), np.zeros(1), np.array([doors]))
            )
    return regularity


def test_a_line_has_settled_a_lap_after_its_last_uneven_departure():
    assert not regularity_of([0, 100, 230, 320]).settled()
    regularity = regularity_of([0, 100, 230, 320, 421])
    assert regularity.settled()
    assert (regularity.upset_s, regularity.longest_interval_s()) == (320, 101)
    assert not regularity.settled(since_s=400)


def test_a_line_with_no_departure_has_no_headway():
    assert not regularity_of([]).settled()
    assert regularity_of([50]).longest_interval_s() is None


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """The command's files. Synthesis takes minutes, so a design's area is its count of lines."""
    folder = tmp_path_factory.mktemp("compare")
    (folder / "line.toml").write_text(
        line_text(with_service(replace(SMALL, name=NAME, works=()), vehicles=4))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(toolchain, "synthesise", lambda verilog, top, dsps: verilog)
        patch.setattr(toolchain, "area", lambda verilog: toolchain.Area(verilog.count("\n"), 0))
        assert main(["compare", str(folder / "line.toml"), "--out", str(folder), "--json"]) == 0
    return json.loads((folder / "compare.json").read_text()), (folder / "compare.svg").read_text()


@pytest.mark.slow
def test_each_system_is_measured_on_its_own_hardware(compared):
    assert_has_released_keys("compare", compared[0])
    systems = compared[0]["systems"]
    assert list(systems) == ["carousel", "block", "meander"]
    assert len({system["logic_cells"] for system in systems.values()}) == 3
    for name, system in systems.items():
        assert system["safe"]
        assert system["stops"] >= 2 * system["vehicles"]
        assert system["min_headway_s"] == pytest.approx(
            fullest_design(replace(SMALL, works=()), name).lap_s / system["max_vehicles"], abs=1.5
        )
        assert 20 < system["traction_wh_per_t_km"] < 150
        assert 0 < system["recovery_s"] < 10 * system["lap_s"]
    assert systems["carousel"]["wayside_units"] == 1
    assert systems["block"]["wayside_units"] == systems["block"]["wayside"]["track_circuits"] + 3


@pytest.mark.slow
def test_the_patent_profile_is_a_column_of_its_own(compared):
    patent, guarded = compared[0]["patent"], compared[0]["systems"]["carousel"]
    assert patent["logic_cells"] < guarded["logic_cells"]
    assert patent["max_jerk_mps3"] > guarded["max_jerk_mps3"]
    assert patent["traction_wh_per_t_km"] > guarded["traction_wh_per_t_km"]
    assert {len(row) for row in rows(compared[0])} == {5}


def test_no_unit_is_charged_for_settings_that_an_installer_would_tie():
    settings = {"slot", "extra_margin", "channel", "threshold", "limit", "dwell", "first"}
    for system in SYSTEMS:
        equipment = choose_design(with_service(SMALL, vehicles=2), system).equipment(12_000_000)
        for unit in (equipment.vehicle, *(unit for unit, _ in equipment.cabinets.values())):
            assert not settings & set(unit.signature.members)


@pytest.mark.slow
def test_a_system_that_cannot_carry_the_service_runs_its_fullest(compared):
    systems = compared[0]["systems"].values()
    assert {system["carries_service"] for system in systems} == {True, False}
    for system in systems:
        assert system["vehicles"] == (4 if system["carries_service"] else system["max_vehicles"])


@pytest.mark.slow
def test_the_bars_are_to_scale_and_the_name_stays_text(compared):
    result, svg = compared
    root = ElementTree.fromstring(svg)
    assert NAME in [text.text for text in root.iter(f"{SVG}text")]
    for figure in (figure for figure in FIGURES if figure.plotted):
        bars = [
            float(bar.get("width")) for bar in root.findall(f"{SVG}rect[@class='{figure.key}']")
        ]
        values = np.array([figure.value(system) for system in columns(result).values()])
        assert bars == pytest.approx(values / (values.max() or 1) * max(bars), abs=0.1)


@pytest.mark.slow
def test_an_unsafe_or_unrecovered_system_is_shown_as_such(compared):
    result = compared[0]
    broken = result["systems"]["block"] | {"safe": False, "recovery_s": None, "missed_stops": 77}
    result = result | {"systems": result["systems"] | {"block": broken}}
    assert "UNSAFE: block" in chart(result)
    assert "MISSED STOPS: block" in chart(result)
    assert {"NO", "never", "77"} <= {row[2] for row in rows(result)}


@pytest.mark.parametrize("system", ["block", "meander"])
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--fault", "babble:vehicle=1"], "This system's kinds are door, stall, receiver"),
        (["--engine", "cocotb"], "only in the native plant"),
        (["--profile", "patent"], "no guards"),
        (["--drive", "three-way"], "continuous effort"),
    ],
)
def test_what_a_system_lacks_exits_2_with_the_reason(system, options, reason, tmp_path, capsys):
    assert main(["sim", "ring", "--system", system, "--out", str(tmp_path), *options]) == 2
    assert reason in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
