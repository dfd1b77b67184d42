"""`run_line`, the public way to run a line from Python."""

import json

import pytest

from ghostrail.cli.main import main
from ghostrail.line.errors import InputError
from ghostrail.line.reader import read_line
from ghostrail.sim.scenario import run_line

FAULT = "stall:vehicle=2,at_s=5,for_s=60"


def test_it_gives_what_the_command_gives(tmp_path, capsys):
    options = ["--fault", FAULT, "--duration-s", "200", "--brake-gain", "1.2", "--json"]
    main(["sim", "desk", *options, "--out", str(tmp_path / "a")])
    printed = json.loads(capsys.readouterr().out)
    result = run_line(
        read_line("desk"), faults=FAULT, duration_s=200, brake_gain=1.2, out=str(tmp_path / "b")
    )
    assert result.summary | {"wall_s": 0} == printed | {"wall_s": 0}
    assert len(result.stops) == printed["stops"] > 0
    assert (tmp_path / "a/trace.csv").read_bytes() == (tmp_path / "b/trace.csv").read_bytes()


@pytest.mark.parametrize(
    "options", [{"faults": ["stall"]}, {"profile": "x"}, {"system": "x"}, {"engine": "x"}]
)
def test_bad_input_is_an_input_error(options):
    with pytest.raises(InputError):
        run_line("desk", **options)
