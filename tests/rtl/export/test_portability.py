"""What the export does for tools that are not run here."""

import re
import subprocess

import pytest

from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.channels import make_post
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.export import export_line
from ghostrail.rtl.export.netlist import netlist

PLAN = make_plan(read_line("desk"))
TIMING = Timing.slowest(PLAN)


@pytest.mark.slow
def test_the_bench_passes_with_no_initial_block_in_the_vehicle(tmp_path, icarus):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    export_line(PLAN, tmp_path, TIMING.clock_hz)
    files = ["bench/ghostrail_tb.v", "ghostrail_vehicle.v", "ghostrail_post.v"]
    for macros, has_blocks in (([], True), (["-DGHOSTRAIL_NO_INITIAL"], False)):
        text = run("iverilog", "-E", *macros, "-o", "/dev/stdout", files[1])
        assert ("initial begin" in text) == has_blocks
    run("iverilog", "-DGHOSTRAIL_NO_INITIAL", "-o", "tb", *files)
    assert "PASS: the doors opened" in run("vvp", "tb")


def test_every_flip_flop_of_a_channel_is_marked_not_to_be_merged():
    modules = netlist(make_post(PLAN, TIMING, 2), "post").split("\nmodule ")
    channels = [text for text in modules if re.match(r"\S+\.channel_[ab]", text)]
    assert len(channels) > 10
    for text in channels:
        clocked = set(re.findall(r"(\S+) +<= [^\n]*;", re.sub(r"assign .*", "", text)))
        assert clocked == set(re.findall(r"dont_merge.* (\S+) += ", text))
