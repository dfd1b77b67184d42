"""The mutation score counts only what a test has caught."""

import cocotb
import pytest
from cocotb.triggers import Timer
from mutate import trial, wilson

FATES = """
module dut(input [1:0] mutant, output answer);
  assign answer = mutant != 1;
  always @(mutant) if (mutant == 2) $finish; else if (mutant == 3) $fatal;
endmodule
"""


@cocotb.test
async def the_answer_is_high(dut):
    await Timer(1, unit="ns")
    assert dut.answer.value == 1


def test_only_a_failed_test_is_a_kill():
    fates = [trial(FATES, [(__name__, "the_answer_is_high")], number) for number in range(4)]
    assert fates == ["survived", "killed", "crashed", "crashed"]


def test_the_interval_is_wilsons():
    # Each bound p solves (81/100 − p)² = 1.96² · p(1 − p)/100.
    for bound in wilson(81, 100):
        assert (0.81 - bound) ** 2 == pytest.approx(1.96**2 * bound * (1 - bound) / 100)
    assert wilson(81, 100)[0] < 0.81 < wilson(81, 100)[1]
