"""The harness itself: it must be able to fail."""

import cocotb
import pytest
from vcdvcd import VCDVCD

from ghostrail.sim.bench import Bench, BenchError, run_bench

COUNTER = """
module dut(input clk, input rst, input up, output reg [3:0] count);
  always @(posedge clk) count <= rst ? 0 : count + up;
endmodule
"""


@cocotb.test
@cocotb.parametrize(times=[1, 3])
async def counts_each_strobe(dut, times):
    bench = await Bench(dut).start(up=0)
    await bench.strobe("up", times)
    assert bench["count"] == times


@cocotb.test
async def expects_the_wrong_count(dut):
    bench = await Bench(dut).start(up=0)
    assert bench["count"] == 7


def test_passing_tests_are_counted_and_recorded(bench, tmp_path):
    assert bench(COUNTER, counts_each_strobe, vcd=tmp_path / "wave.vcd") == 2
    wave = VCDVCD(str(tmp_path / "wave.vcd"))
    count = wave[next(name for name in wave.signals if "count" in name)]
    assert int(count.tv[-1][1], 2) == 3


def test_a_failing_test_fails_the_run(bench):
    with pytest.raises(BenchError, match="expects_the_wrong_count"):
        bench(COUNTER, expects_the_wrong_count, fast=True)


def test_a_run_with_no_tests_fails(simulator):
    with pytest.raises(BenchError):
        run_bench(COUNTER, "test_bench", simulator=simulator, tests=["no_such_test"])
