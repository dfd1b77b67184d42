"""A mark that is missing or false for good costs no stop, and the run says where it is."""

import json

import numpy as np
import pytest
from lines import plan_of
from runs import run, run_many

from ghostrail.cli.main import main
from ghostrail.line.errors import InputError
from ghostrail.line.reader import read_line

DESK = read_line("desk")


def defects(line, before, after):
    """Returns every mark round the second station as missing, and a false one in each segment."""
    marks = plan_of(line, "guarded").marks
    stop = np.searchsorted(marks.all_pulses, marks.pulses[marks.stops[1]])
    places_m = marks.origin_m + marks.pulse_m * marks.all_pulses[stop - before : stop + after]
    # Nearer than 12 cm to a true mark, the sensor may show the two as one.
    roomy = np.diff(places_m) > 0.3
    false_m = np.random.default_rng(1).uniform(
        places_m[:-1][roomy] + 0.12, places_m[1:][roomy] - 0.12
    )
    missing = [("missing-mark", round(at_m, 2)) for at_m in places_m]
    return missing + [("false-mark", round(at_m, 2)) for at_m in false_m]


@pytest.mark.parametrize(
    ("name", "each", "before", "after"),
    [
        ("desk", 1, 15, 3),
        pytest.param("desk", 3, 30, 30, marks=pytest.mark.slow),
        pytest.param("ring", 3, 16, 6, marks=pytest.mark.slow),
    ],
)
def test_one_defect_costs_no_stop_and_is_located(name, each, before, after):
    """The conditions take turns, so with `each` at 3 every defect meets all three."""
    line = read_line(name)
    cases = [case for case in defects(line, before, after) for _ in range(each)]
    faults = [[f"{kind}:at_m={at_m}"] for kind, at_m in cases]
    for (kind, at_m), result in zip(cases, run_many(line, faults, duration_s=220), strict=True):
        # After a false mark in the last metres, a vehicle stops one mark short.
        hedged = kind == "false-mark" and 0 < line.stations[1].position_m - at_m < 3
        assert result.passed, result.faults
        assert result.max_stop_error_m < (0.8 if hedged else 0.4), result.faults
        assert result.stops >= 6
        near = [each["from_m"] - 1.5 <= at_m <= each["to_m"] + 0.1 for each in result.suspect_marks]
        assert any(near), result.faults
        # Under `harsh`, a reference whose marks lie too close together is named as well.
        assert all(near) or result.conditions == "harsh", result.faults


def test_two_stations_with_a_mark_missing_after_the_reference_are_both_served():
    result = run(DESK, "missing-mark:at_m=194", "missing-mark:at_m=394", laps=3)
    assert (result.passed, result.stops >= 24, result.alarm_s) == (True, True, 0)
    assert {tuple(place["vehicles"]) for place in result.suspect_marks} == {(1, 2, 3)}


@pytest.mark.parametrize(
    ("mm", "conditions", "seed"),
    [(500, "typical", 55), (302, "ideal", 1218), (490, "typical", 2212), (480, "harsh", 3887)],
)
def test_marks_far_out_of_place_are_not_excused_as_a_false_one(mm, conditions, seed):
    """On each of these tracks, a vehicle that did so would open its doors a mark too late."""
    assert run(DESK, f"marks:mm={mm}", conditions=conditions, seed=seed, duration_s=130).safe


def test_a_slide_before_the_stop_is_not_taken_for_a_false_mark():
    slide = "slide:vehicle=1,at_m=198.38,percent=37.6"
    assert run(DESK, slide, conditions="harsh", seed=529389, duration_s=100).safe


def test_a_missing_mark_after_the_stop_hides_no_overrun():
    faults = "missing-mark:at_m=200.58", "effort-high:vehicle=1,at_m=198.2,for_s=8.128,bit=7"
    result = run(DESK, *faults, conditions="harsh", seed=680527, duration_s=100)
    assert (result.safe, result.skipped_stops) == (True, 1)


@pytest.mark.slow
def test_a_spin_that_looks_like_a_missing_mark_teaches_no_wrong_wheel_size():
    faults = (
        "spin:vehicle=3,at_m=2353.22,for_s=0.31,percent=287.5",
        "spike:vehicle=3,at_m=2359.37,for_s=0.12,count=17",
    )
    assert run(read_line("random-41"), *faults, duration_s=100).safe


def test_a_sound_track_is_not_suspected():
    results = run_many(DESK, [[]] * 12, duration_s=300)
    assert [result.suspect_marks for result in results] == [[]] * 12


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["missing-mark:at_m=1.7", "false-mark:at_m=2.4"])
def test_the_floating_point_plant_has_the_same_defects(fault):
    native, floating = (
        run(DESK, fault, duration_s=30, engine=engine).suspect_marks
        for engine in ("native", "cocotb")
    )
    assert len(native) == len(floating) == 1
    assert floating[0]["to_m"] == pytest.approx(native[0]["to_m"], abs=0.6)


def test_the_command_names_the_place(tmp_path, capsys):
    assert main(["sim", "desk", "--fault", "false-mark:at_m=395", "--out", str(tmp_path)]) == 0
    (place,) = json.loads((tmp_path / "summary.json").read_text())["suspect_marks"]
    words = f"did not fit the wheel near mark {place['mark']}, from {place['from_m']:g} to"
    assert words in " ".join(capsys.readouterr().out.split())
    assert words in (tmp_path / "report.html").read_text()


def test_a_third_defect_is_refused():
    with pytest.raises(InputError, match=r"false-mark:at_m=30: .* at most 2"):
        run(DESK, *(f"false-mark:at_m={at_m}" for at_m in (10, 20, 30)))
