"""The first cocotb test of a mutant's run: it switches that mutant on, and bounds the time."""

import os
import resource

import cocotb
from cocotb.triggers import Timer

#: A mutant can make a test wait for ever. The system then ends the simulator.
LIMIT_CPU_S = 300


@cocotb.test
async def choose_mutant(dut):
    resource.setrlimit(resource.RLIMIT_CPU, (LIMIT_CPU_S, LIMIT_CPU_S))
    dut.mutant.value = int(os.environ["MUTANT"])
    await Timer(1, unit="ns")
