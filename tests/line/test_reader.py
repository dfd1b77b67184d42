"""A wrong line file is refused with its name, the line, the key, the cause and a remedy."""

import random
import re
from dataclasses import is_dataclass
from pathlib import Path
from typing import get_args

import pytest
from manual import page

from ghostrail.line.checks import checked, refusal
from ghostrail.line.errors import InputError
from ghostrail.line.model import Line, keys_of
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import MAX_FILE_BYTES, parse_line, read_line, shipped_lines

CLEAN = '''name = """Test
[[stations]] = 1"""
length_m = 2000  # [[limits]]
works = [
  {from_m = 10, to_m = 20},
  {from_m = 30, to_m = 45},
]
[service]
vehicles = 3
cruise_kmh = 60
[vehicle]
length_m = 26
max_speed_kmh = 80
acceleration_mps2 = 1.2
braking_mps2 = 1.3
[[stations]]
name = "Far"
position_m = 1200
dwell_s = 20
[[limits]]
from_m = 300
to_m = 420
speed_kmh = 40
[[stations]]
name = "Near"
position_m = 100
dwell_s = 15
[[gradients]]
from_m = 900
to_m = 1100
permille = 30
[[gradients]]
from_m = 500
to_m = 700
permille = -25
'''


def message_of(text):
    with pytest.raises(InputError) as caught:
        make_plan(parse_line(text, "my.toml"))
    return str(caught.value)


def test_file_is_read_with_its_defaults_and_its_stations_in_running_order():
    line = parse_line(CLEAN)
    assert [(each.name, each.position_m) for each in line.stations] == [
        ("Near", 100),
        ("Far", 1200),
    ]
    assert (line.service.tick_s, line.vehicle.response_s, line.vehicle.jerk_mps3) == (0.5, 0.2, 2)


def test_station_at_the_end_of_the_loop_is_at_its_start():
    assert parse_line(CLEAN.replace("= 1200", "= 2000")).stations[0].position_m == 0


@pytest.mark.parametrize(
    ("number", "typed", "key", "advice"),
    [
        (10, "cruse_kmh = 60", "service.cruse_kmh", "unknown key. Did you mean cruise_kmh?"),
        (27, "zzz = 1", "stations[2].zzz", "The keys are name, position_m, dwell_s"),
        (13, "tick_s = 1", "vehicle.tick_s", "It belongs at [service]"),
        (20, "[[limit]]", "limit", "Did you mean limits?"),
        (20, "[limits]", "limits", "under [[limits]]"),
        (8, "[[service]]", "service", "under one [service]"),
        (3, "length_m = nan", "length_m", "from 100 to 500000, not nan"),
        (3, "length_m = inf", "length_m", "not inf"),
        (3, 'length_m = "1e999"', "length_m", "is no number"),
        (3, "length_m = 500001", "length_m", "from 100 to 500000, not 500001"),
        (3, "length_m = 1" + "0" * 400, "length_m", "from 100 to 500000"),
        (3, "length_m = 2,000", "length_m", "Write 2.000 for a decimal, or 2000"),
        (9, "vehicles = true", "service.vehicles", "whole number from 1 to 250, not a bool"),
        (9, "vehicles = 2.5", "service.vehicles", "whole number"),
        (9, "vehicles = 251", "service.vehicles", "from 1 to 250"),
        (19, "dwell_s = [20]", "stations[1].dwell_s", "not a list"),
        (19, "dwell_s = -1", "stations[1].dwell_s", "from 0 to 3600"),
        (19, "dwell_s = 020", "stations[1].dwell_s", "write 020 as 20"),
        (19, "Position_M = 5", "stations[1].position_m", "given twice"),
        (25, "name = 7", "stations[2].name", "text in quotes"),
        (25, 'name = " "', "stations[2].name", "1 to 200 characters"),
        (25, f'name = "{"x" * 201}"', "stations[2].name", "1 to 200 characters"),
        (25, "name = “Near”", "stations[2].name", "straight quotes"),
        (15, "braking_mps2 = 1,3", "vehicle.braking_mps2", "has a comma. Write 1.3"),
        (15, 'braking_mps2 = "1,3"', "vehicle.braking_mps2", "has a comma. Write 1.3"),
        (10, "cruise_kmh = 60 km/h", "service.cruise_kmh", "with no unit"),
        (10, "cruise_kmh = 16.7", "service.cruise_kmh", "looks like m/s. Write 60"),
        (23, "speed_kmh = 4", "limits[1].speed_kmh", "from 5 to 500, not 4"),
        (10, "cruise_kmh = 8.3", "service.cruise_kmh", "If that is m/s, write 30"),
        (10, "cruise_kmh = 81", "service.cruise_kmh", "at most vehicle.max_speed_kmh, 80"),
        (10, "tick_s = 0.33\ncruise_kmh = 60", "service.tick_s", "use 0.35"),
        (18, "position_m = 2001", "stations[1].position_m", "at most length_m, 2000"),
        (18, "position_m = 119", "stations[1].position_m", "19 m from stations[2]"),
        (22, "to_m = 300", "limits[1].to_m", "more than from_m, 300"),
        (22, "to_m = 2001", "limits[1].to_m", "off the loop"),
        (6, "{from_m = 30, to_m = 25},", "works[2].to_m", "more than from_m, 30"),
        (29, "from_m = 699", "gradients[1].from_m", "overlaps gradients[2], which runs from 500"),
        (
            35,
            "permille = -102",
            "gradients[2].permille",
            "-102 is too steep: it takes 1.00 m/s2, and 0.3 m/s2 of the brake must be left over. "
            "Keep it within 101",
        ),
        (35, "permille = -120", "gradients[2].permille", "raise vehicle.braking_mps2 to 1.48"),
        (9, "vehicles = 40", "service.vehicles", "The shortest safe headway is"),
        (9, "headway_s = 5", "service.headway_s", "The shortest safe headway is"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_wrong_line_is_named_with_its_key_and_a_remedy(number, typed, key, advice):
    rows = CLEAN.split("\n")
    rows[number - 1] = typed
    message = message_of("\n".join(rows))
    assert message.startswith(f"my.toml: line {number}: {key}: ")
    assert advice in message


@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        ("dwell_s = 15", "", "line 24: stations[2].dwell_s: this key is missing. Give a number"),
        (r"\[service\][^[]*", "", "my.toml: service: this key is missing. Give a [service] table"),
        ("vehicles = 3", "", "line 8: service: give exactly one"),
        ("vehicles = 3", "vehicles = 3\nheadway_s = 90", "line 8: service: give exactly one"),
        (r"\[\[stations]]\n[^[]*", "", "stations: a line needs at least one"),
        (
            r"= 1\.2",
            "= 0.4",
            "line 31: gradients[1].permille: 30 is too steep: it takes 0.29 m/s2, and 0.1",
        ),
        (r"(?s)= 2000(.*)= 26", r"= 900\1= 451", "line 12: vehicle.length_m: 451 is too long"),
        (r"(?s)= 1200(.*)= 100", r"= 1995\1= 5", "line 26: stations[2].position_m: it is 10 m"),
        ("dwell_s = 15", "dwell_s: 15", "line 27: 'dwell_s: 15' is not of the form key = value"),
        (r"works = \[", "works = " + "[" * 5000, "line 4: "),
        ("= 2000", "= " + "9" * 5000, "thousands of digits"),
        (r"works = \[", "works = [" + "{}," * 999, "line 4: works: there are 1,001; at most 1,000"),
    ],
    ids=lambda value: value[:24],
)
def test_wrong_file_is_explained(pattern, new, message):
    assert message in message_of(re.sub(pattern, new, CLEAN))


def test_refusal_numbers_stations_as_the_file_does_after_they_are_sorted():
    line = checked(parse_line(CLEAN, "my.toml"))
    assert line.stations[0].name == "Near"
    error = refusal(line, "stations[1].dwell_s", "see stations[2]")
    assert str(error) == "my.toml: line 27: stations[2].dwell_s: see stations[1]"


def test_shipped_lines_are_read_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({read_line(name).name for name in shipped_lines()}) >= 3
    Path("ring").write_text(CLEAN)
    assert read_line("ring") == parse_line(CLEAN)
    with pytest.raises(InputError, match=r"rnig: No such file.* a shipped line: .*ring"):
        read_line("rnig")


def test_file_past_the_size_limit_is_refused(tmp_path):
    (tmp_path / "big").write_text(CLEAN.ljust(MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="at most 4,000,000 bytes"):
        read_line(tmp_path / "big")


def test_file_with_too_many_keys_is_refused_where_it_passes_the_limit(monkeypatch):
    monkeypatch.setattr("ghostrail.line.files.syntax.MAX_KEYS", 10)
    assert message_of(CLEAN) == "my.toml: line 9: at most 10 keys and tables are allowed"


def test_damaged_file_is_read_or_refused_but_never_crashes():
    rng, refusals = random.Random(1), []
    for _ in range(500):
        at = rng.randrange(len(CLEAN))
        slip = rng.choice(["", "nan", "1979-05-27", '"""', *"\"'[]{}=,.#\\\n-9"])
        try:
            parse_line(CLEAN[:at] + slip + CLEAN[at + rng.randrange(4) :], "my.toml")
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(re.match(r"my.toml: (line \d+: |\w+: this key is missing)", m) for m in refusals)


def test_manual_gives_the_range_of_every_key():
    manual = page("line-file.md").read_text(encoding="utf-8")

    def check(kind):
        for key, field in keys_of(kind).items():
            if "range" in field.metadata:
                assert "| `{}` | {:,} to {:,} |".format(key, *field.metadata["range"]) in manual
            for inner in filter(is_dataclass, [field.type, *get_args(field.type)]):
                check(inner)

    check(Line)
