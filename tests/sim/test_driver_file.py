"""Reading a user's driver: what is refused, and that what is accepted keeps its logic."""

import random
from pathlib import Path

import cocotb
import pytest

from ghostrail.cli.main import main
from ghostrail.line.errors import InputError
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.sim.bench import Bench, run_bench
from ghostrail.sim.driver_file import read_driver
from ghostrail.sim.scenario import run_line

ROOT = Path(__file__).parents[2]
SIMPLE, OPERATORS = ROOT / "examples/drivers/simple.v", ROOT / "tests/support/drivers/operators.sv"


def verilog(body, ports="input clk, input beat, output reg [7:0] effort"):
    """The ports are on line 2, and the body starts on line 4."""
    return f"module ghostrail_driver (\n{ports}\n);\n{body}\nendmodule\n"


def amaranth(statement, port="beat: In(1)"):
    """The port is on line 4, and the statement on line 8."""
    return f"""from amaranth import *
from amaranth.lib.wiring import *
class Driver(Component):
    {port}
    effort: Out(8)
    def elaborate(self, platform):
        m = Module()
        {statement}
        return m
"""


FAULTY = {
    "syntax.v": (verilog("always @* effort = = 1;"), "line 4: syntax error"),
    "typo.v": (verilog("always @* effort = bead;"), "line 4: .*bead"),
    "name.v": ("module mine; endmodule", "it has no module ghostrail_driver"),
    "empty.v": ("", "it has no module ghostrail_driver"),
    "port.v": (verilog("", "input [15:0] speed_cms"), "line 2: .* Did you mean speed_cm_s"),
    "width.v": (
        verilog("", "output [6:0] effort"),
        "line 2: .*effort must be an output of width 8",
    ),
    "sign.v": (verilog("", "input [7:0] gradient"), "line 2: .*gradient must be a signed input"),
    "mute.v": (verilog("", "input beat"), "it has no output effort"),
    "clock.v": (
        verilog("always @(posedge beat) effort <= ~effort;"),
        "line 4: effort has a second",
    ),
    "edge.v": (verilog("always @(negedge clk) effort <= ~effort;"), "line 4: .*falling edge"),
    "data.v": (verilog("always @* effort = {8{clk & beat}};"), "clk is used as data"),
    "latch.v": (verilog("always @* if (beat) effort = ~0;"), "line 4: effort is a latch"),
    "loop.v": (verilog("always @* effort = effort + beat;"), "logic loop"),
    "undriven.v": (verilog(""), "line 2: the output effort is left without a value"),
    "part.v": (verilog("other part (effort);"), "other.* is not part of the design"),
    "syntax.py": (amaranth("m.d.comb += = 1"), "line 8: SyntaxError"),
    "raises.py": (amaranth("self.speed"), "line 8: AttributeError: .*speed"),
    "exits.py": ("raise SystemExit(0)", "line 1: SystemExit"),
    "name.py": ("Driver = 1", "it has no class Driver"),
    "port.py": (amaranth("pass", "speed: In(16)"), "a driver has no port speed"),
    "clock.py": (amaranth("m.d.fast += self.effort.eq(~self.effort)"), "effort has a second clock"),
    "driver.vhd": ("", r"a driver is Verilog \(.v or .sv\) or Amaranth"),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_file_is_refused_with_its_line_and_the_cause(name, tmp_path):
    text, cause = FAULTY[name]
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"/{name}: .*{cause}"):
        read_driver(tmp_path / name)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *(([command, "--driver", "no.v"], "no.v: cannot read") for command in ("sim", "campaign")),
        (["verilog", "--driver", "no.v"], "no.v: cannot read"),
        (["sim", "--driver", str(SIMPLE), "--system", "block"], "only the carousel"),
        *(
            ([command, "--driver", str(SIMPLE), "--profile", "patent"], "patent has no driver")
            for command in ("sim", "campaign", "verilog")
        ),
    ],
)
def test_a_command_that_cannot_take_the_driver_exits_2(words, cause, tmp_path, capsys):
    assert main([*words, "desk", "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_same_logic_is_the_same_driver_however_and_wherever_it_is_saved(tmp_path):
    windows = tmp_path / "my driver; 'ü'.V"
    windows.write_text(SIMPLE.read_text(), encoding="utf-16", newline="\r\n")
    assert repr(read_driver(windows)) == repr(read_driver(SIMPLE))


@pytest.mark.slow
def test_an_edit_of_the_file_is_noticed(tmp_path):
    file, speeds_mps = tmp_path / "mine.v", []
    for effort in (96, 128):
        file.write_text(verilog(f"always @* effort = {effort};"))
        speeds_mps.append(run_line("ring", driver=file, duration_s=5).last.speed_mps.max())
    assert 0 < 1.5 * speeds_mps[0] < speeds_mps[1]


BOTH = """
module both (input clk, rst, beat, station, input [15:0] speed_cm_s, limit_cm_s,
             input [7:0] gradient, output [7:0] original, rebuilt);
    reg restarting;
    always @(posedge clk) restarting <= rst;
    ghostrail_driver one (.*, .rst(restarting), .effort(original));
    copy other (.*, .effort(rebuilt), .held(1'b0), .unsure(1'b0), .safe_speed_cm_s(16'd0),
                .distance_cm(24'd0), .room_cm(24'd0), .rollback_cm(8'd0), .weak_brake());
endmodule
"""


@cocotb.test
async def both_give_the_same_effort(dut):
    widths = {"beat": 1, "station": 1, "speed_cm_s": 16, "limit_cm_s": 16, "gradient": 8}
    bench, rng, seen = await Bench(dut).start(**dict.fromkeys(widths, 0)), random.Random(1), set()
    for _ in range(3000):
        bench.set(**{name: rng.getrandbits(width) for name, width in widths.items()})
        await bench.settle()
        seen.add(due := bench["original"])
        await bench.clocks()
        assert bench["rebuilt"] == due
    assert len(seen) == 256


@pytest.mark.slow
def test_the_rebuilt_logic_does_what_verilator_makes_of_the_file():
    copy = to_verilog(read_driver(OPERATORS).component(), "copy")
    run_bench(OPERATORS.read_text() + copy + BOTH, __name__, top="both")
