"""The fleet's Verilog in a bare Verilator loop: the native engine's yardstick."""

import ctypes
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ghostrail.rtl.systems.design import TOP
from ghostrail.sim.engines.interface import PROBE_WORDS
from ghostrail.sim.tools.cache import cached
from ghostrail.sim.tools.verilator import compile_model

MAIN = Path(__file__).with_suffix(".cpp")
#: What Verilator's manual advises for speed, under "Benchmarking & Optimization".
FASTEST = ("-O3", "--x-assign", "fast", "--x-initial", "fast", "--no-assert")
#: Verilator works out all logic behind an input at every call, twice a clock. Behind a register,
#: and with no reset, it has the same chances as the native engine.
HARNESS = """
module harness (input clk, input load, input [{faults}-1:0] faults, output [{probes}-1:0] probes);
  reg [{faults}-1:0] held = 0;
  always @(posedge load) held <= faults;
  {top} fleet (.clk(clk), .rst(1'b0), .faults(held), .probes(probes));
endmodule
"""


@contextmanager
def verilator_engine(design, cxx_flags=("-O1",)):
    top = design.modules()[TOP]
    source = design.verilog()
    source += HARNESS.format(top=TOP, faults=len(top.faults), probes=len(top.probes))

    def build(work):
        (work / "fleet.v").write_text(source)
        flags = {"options": FASTEST, "cxx_flags": cxx_flags, "link_flags": ["-shared"]}
        compile_model([work / "fleet.v"], "harness", MAIN, work / "fleet.so", **flags)

    library = ctypes.CDLL(
        str(cached("bare", (source, MAIN.read_text(), cxx_flags, FASTEST), build) / "fleet.so")
    )
    library.fleet_open.restype = ctypes.c_void_p
    fleet = ctypes.c_void_p(library.fleet_open())

    def run(faults, clocks, samples):
        probes = np.empty((samples, len(faults), PROBE_WORDS), dtype=np.uint32)
        library.fleet_run(
            fleet, faults.ctypes, *map(ctypes.c_uint64, (clocks, samples)), probes.ctypes
        )
        return probes

    yield SimpleNamespace(run=run)
