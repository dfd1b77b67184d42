"""A TTOBench track becomes a loop with a mirrored return."""

import json
import random
from dataclasses import astuple

import pytest

from ghostrail.line.errors import InputError
from ghostrail.line.importers.draft import draft
from ghostrail.line.importers.ttobench import MAX_TRACK_BYTES, read_track

TRACK = """{
"metadata": {"id": "Zürich"},
"stops": {"unit": "m", "values": [0, 600.5, 1500]},
"speed limits": {"units": {"position": "m", "velocity": "km/h"},
  "values": [[0, 80], [604, 60]]},
"gradients": {"units": {"position": "m", "slope": "permil"},
  "values": [[0, 0], [500, -38],
             [700, 12.5]]},
"curvatures": {"values": [[0, "infinity", Infinity]]}
}"""


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "track.json").write_bytes(text.encode(encoding))
        return read_track(tmp_path / "track.json")

    return run


def test_return_is_mirrored_with_its_gradients_negated(read):
    loop = read(TRACK)
    assert (loop.name, loop.length_m) == ("Zürich", 3000)
    assert [stop.position_m for stop in loop.stops] == [0, 600.5, 1500, 2399.5]
    assert [astuple(limit) for limit in loop.limits] == [
        (0, 604, 80),
        (604, 1500, 60),
        (1500, 2396, 60),
        (2396, 3000, 80),
    ]
    assert [astuple(gradient) for gradient in loop.gradients] == [
        (500, 700, -38),
        (700, 1500, 12.5),
        (1500, 2300, -12.5),
        (2300, 2500, 38),
    ]


def test_track_without_gradients_or_metadata_is_level_and_named_after_its_file(read):
    track = json.loads(TRACK)
    loop = read(
        json.dumps({key: track[key] for key in ("stops", "speed limits")} | {"gradients": None})
    )
    assert (loop.name, loop.gradients) == ("track", ())


def test_assumed_vehicle_is_strong_enough_for_the_steepest_slope(read):
    line = draft(read(TRACK.replace("-38", "-120"))).plan.line
    assert min(line.vehicle.braking_mps2, line.vehicle.acceleration_mps2) > 9.81 * 0.12 + 0.3
    assert line.service.cruise_kmh == 80


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.5", "12,5", r"line 8: gradients.values\[3\]: .* a point for decimals"),
        ("12.5", '"12,5"', r"line 8: gradients.values\[3\]: 12,5 has a comma. Write 12.5"),
        ("600.5", "600,50", r"line 3: stops.values\[3\]: 50 follows a comma"),
        ("604, 60", "604, 16.7", r"line 5: speed limits.values\[2\]: 16.7 looks like m/s"),
        ("604, 60", "604, 0", "line 5: .* from 5 to 500, not 0"),
        ("[0, 80]", "[5, 80]", "line 5: speed limits.values: the first must start at position 0"),
        ("[700,", "[500,", r"line 8: gradients.values\[3\]: it overlaps"),
        ("[700,", "[1501,", "line 8: .* from 0 to 1500, not 1501"),
        ("12.5", "NaN", "line 8: .* 'NaN' is no number"),
        ("12.5", "null", "line 8: .* 'null' is no number"),
        ("permil", "degrees", "line 6: gradients.units.slope: .* Give one of permil"),
        ('"unit": "m", ', "", "line 3: stops.unit: this key is missing"),
        ('"curvatures"', '"Stops"', "line 9: Stops: it is given twice"),
        ("600.5", "12", r"line 3: stops.values\[2\]: it is 12 m from stops.values\[1\]"),
        ("[0, 600.5, 1500]", "[0]", "at least two stops"),
        ("1500]", "250001]", "from 0 to 250000"),
        ("60]]", "60]", "line 5: it is not JSON"),
        pytest.param(TRACK, "[" * 100_000, "it is no track", id="deep"),
        pytest.param(TRACK, " " * (MAX_TRACK_BYTES + 1), "at most 10,000,000 bytes", id="large"),
    ],
)
def test_doubtful_track_is_refused_with_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TRACK.replace(old, new))


@pytest.mark.parametrize("seed", range(20))
def test_random_track_is_the_same_in_any_units_order_and_encoding(read, seed):
    rng = random.Random(seed)
    length_m = rng.randrange(1000, 30_000)
    stops = [0, *sorted(rng.sample(range(50, length_m - 50, 50), rng.randrange(5))), length_m]
    limits = {at: rng.randrange(20, 160, 5) for at in [0, *rng.sample(range(length_m), 9)]}
    slopes = {at: rng.randint(-400, 400) / 10 for at in rng.sample(range(length_m), 200)}

    def text(position, velocity, slope, spell=str, figure=float, order=list):
        def table(rows, column, unit):
            values = [
                [figure(at / position[1]), figure(v / unit[1])] for at, v in sorted(rows.items())
            ]
            units = {spell("position"): position[0], spell(column): unit[0]}
            return {spell("units"): units, spell("values"): order(values)}

        values = order([figure(at / position[1]) for at in stops])
        track = {
            "stops": {"unit": position[0], "values": values},
            "speed limits": table(limits, "velocity", velocity),
            "gradients": table(slopes, "slope", slope),
        }
        return json.dumps({spell(key): value for key, value in track.items()}, indent=1)

    clean = read(text(("m", 1), ("km/h", 1), ("permil", 1)))
    variant = text(
        rng.choice([("km", 1000), ("ft", 0.3048)]),
        rng.choice([("m/s", 3.6), ("mph", 1.609344)]),
        ("%", 10),
        rng.choice([str.upper, str.title]),
        rng.choice([float, str]),
        lambda values: rng.sample(values, len(values)),
    )
    assert read(variant.replace("\n", "\r\n"), rng.choice(["utf-16", "utf-8-sig"])) == clean
    climb = sum(each.permille * (each.to_m - each.from_m) for each in clean.gradients)
    assert climb == pytest.approx(0, abs=1e-6)
    assert sum(each.to_m - each.from_m for each in clean.limits) == 2 * length_m


def test_damaged_track_is_read_or_refused_but_never_crashes(read):
    rng, refusals = random.Random(1), []
    for _ in range(400):
        at = rng.randrange(len(TRACK))
        slip = rng.choice(["", "null", "[]", "{}", "1e999", *'",:[]{}\\\n-.0'])
        try:
            read(TRACK[:at] + slip + TRACK[at + rng.randrange(4) :])
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("track.json: " in message for message in refusals)
