"""`--help` gives examples that work, and lists the names that `sim` accepts."""

import re
import shlex

import pytest

from ghostrail.cli.help import EXAMPLES
from ghostrail.cli.main import _parser, main
from ghostrail.line.reader import read_line, shipped_lines
from ghostrail.rtl.systems.registry import choose_design
from ghostrail.sim.faults.kinds import KINDS, parse_fault


def help_of(capsys, *command):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    return capsys.readouterr().out


def test_every_command_has_examples(capsys):
    assert ["", *re.findall(r"(?m)^    (\w+) ", help_of(capsys))] == list(EXAMPLES)


@pytest.mark.parametrize("command", EXAMPLES)
def test_the_printed_examples_parse(capsys, command):
    examples = re.findall(r"(?m)^  ghostrail (.*)", help_of(capsys, *command.split()))
    assert examples
    for example in examples:
        assert example.startswith(command)
        arguments = _parser().parse_args(shlex.split(example.replace("--help", "ring")))
        for fault in getattr(arguments, "fault", ()):
            assert str(parse_fault(fault, choose_design(read_line(arguments.line)))) == fault


def test_sim_lists_the_shipped_lines_and_the_faults(capsys):
    listed = re.findall(r"(?m)^  (\S+)(?: \*)?  ", help_of(capsys, "sim"))
    assert {*shipped_lines(), *KINDS} <= set(listed)
