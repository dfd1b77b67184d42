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


@contextmanager
def verilator_engine(design, cxx_flags=("-O1",), options=FASTEST):
    source = design.verilog()

    def build(work):
        (work / "fleet.v").write_text(source)
        flags = {"options": options, "cxx_flags": cxx_flags, "link_flags": ["-shared"]}
        compile_model([work / "fleet.v"], TOP, MAIN, work / "fleet.so", **flags)

    library = ctypes.CDLL(
        str(cached("bare", (source, MAIN.read_text(), cxx_flags, options), build) / "fleet.so")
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
