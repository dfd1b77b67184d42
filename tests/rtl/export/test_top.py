"""A parameter that switches an appended input on, as instances old and new meet it."""

import subprocess

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ghostrail.rtl.export.interfaces import Interface, Parameter, Port
from ghostrail.rtl.export.top import ExportedTop
from ghostrail.sim.tools.verilator import verilator


class Echo(wiring.Component):
    """Shows the appended input and the strap, a clock later."""

    seen: Out(2)
    extra: In(1)
    switch: In(1)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.seen.eq(self.extra + 2 * self.switch)
        return m


PORTS = [*(Port(name, "") for name in ("clk", "rst", "seen")), Port("extra", "", None, "SWITCH")]
ECHO = Interface("echo", "", PORTS, (Parameter("SWITCH", ""),))


@pytest.mark.parametrize(
    ("instance", "seen"),
    [
        ("ghostrail_echo old (.clk(clk), .rst(rst), .seen(seen));", "00"),
        ("ghostrail_echo old (clk, rst, seen, );", "00"),
        ("ghostrail_echo off (clk, rst, seen, extra);", "00"),
        ("template", "11"),
    ],
)
def test_an_appended_input_counts_only_with_its_parameter(instance, seen, tmp_path, icarus):
    top = ExportedTop(ECHO, Echo(), "test", 1000)
    (tmp_path / "echo.v").write_text(top.verilog)
    (tmp_path / "user.v").write_text(f"""
        module user; reg clk = 0, rst = 0, extra = 1; wire [1:0] seen;
        {top.template() if instance == "template" else instance}
        initial begin #1 clk = 1; #1 $display("%b", seen); end
        endmodule""")
    subprocess.run(["iverilog", "user.v", "echo.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).strip() == seen
    verilator(["--lint-only", "--timing", "user.v", "echo.v"], tmp_path)
    assert [port["name"] for port in top.summary()["ports"]] == ["clk", "rst", "seen", "extra"]


def test_a_port_without_a_description_is_refused():
    with pytest.raises(ValueError, match="switch"):
        ExportedTop(Interface("echo", "", PORTS), Echo(), "test", 1000)
