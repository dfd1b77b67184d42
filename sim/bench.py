"""Running cocotb tests against Amaranth components or Verilog files."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from amaranth.lib import wiring
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer
from cocotb_tools import config
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import Icarus, Verilator

from ..line.errors import GhostrailError, InputError, ToolError
from ..line.files.output import make_folder
from ..rtl.lib.verilog import to_verilog
from .tools import verilator
from .tools.cache import cached, digest
from .tools.programs import run_tool

SIMULATORS = ("verilator", "icarus")
#: Where ``WAVES=1`` leaves its waveforms, and how it announces each.
WAVES_FOLDER, WAVES_NOTICE = Path("out", "waves"), "Waveform: "

#: This file as it was imported, which is part of the name of each build.
_RECIPE = Path(__file__).read_text()

_ENVIRONMENT = {
    "PYGPI_USERS": f"{__package__}.tools.cocotb_entry:start",
    "PYTHONWARNINGS": "error::DeprecationWarning",
    # By default cocotb has pytest rewrite every module imported, which takes seconds.
    "COCOTB_REWRITE_ASSERTION_FILES": "test_*.py",
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
}

#: Names the inputs of a component for ``Bench.start``.
_INPUTS = "GHOSTRAIL_INPUTS"

#: What a bench runs: a component, or the text of Verilog modules.
Dut = wiring.Component | str


class BenchError(GhostrailError):
    """A cocotb test failed, or none ran. ``failed`` names the tests, if the run got that far."""

    def __init__(self, message: str, failed: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.failed = frozenset(failed)


class _Icarus(Icarus):
    """Leaves Icarus its VCD writer, which cocotb's runner switches off, or over to FST."""

    def _test_command(self) -> list[list[str]]:
        lines = super()._test_command()
        return [[word for word in line if word not in ("-none", "-fst")] for line in lines]


def waves_wanted() -> bool:
    """Returns whether ``WAVES``, cocotb's own switch, is on."""
    return os.environ.get("WAVES", "").strip().lower() in ("1", "yes", "y", "on", "true", "enable")


def _wave_path(module: str, tests: Sequence[str]) -> Path:
    """Names a waveform after the pytest test that is running, or else after the cocotb tests."""
    running = os.environ.get("PYTEST_CURRENT_TEST", "").partition("::")[2].removesuffix(" (call)")
    words = re.findall(r"\w+", " ".join([module, running, *tests]))
    make_folder(WAVES_FOLDER)
    name = ".".join(dict.fromkeys(words))
    return WAVES_FOLDER.resolve() / f"{name if len(name) < 200 else digest(name)}.vcd"


def _failures(results: Path) -> set[str]:
    """Returns the names of the tests that failed, less their parameters."""
    cases = ElementTree.parse(results).iter("testcase") if results.exists() else ()
    failed = (case for case in cases if {"failure", "error"} & {child.tag for child in case})
    return {case.attrib["name"].partition("/")[0] for case in failed}


def _build(source: str, top: str, simulator: str, waves: bool, fast: bool) -> Path:
    def with_verilator(work: Path) -> None:
        libraries = config.libs_dir
        (work / "design.v").write_text(source)
        # A fast build shows cocotb the top's ports alone, so the rest can be optimised.
        visible = f'-module "{top if fast else "*"}" -var "*"'
        (work / "visible.vlt").write_text(f"`verilator_config\npublic_flat_rw {visible}\n")
        verilator.compile_model(
            [work / "visible.vlt", work / "design.v"],
            top,
            config.share_dir / "lib" / "verilator" / "verilator.cpp",
            work / top,
            options=["--vpi", *["--trace"] * waves],
            cxx_flags=["-O1"] * fast,
            link_flags=[f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator"],
        )

    def with_icarus(work: Path) -> None:
        # Icarus has no switch that records a VCD file, so a second root module asks for one.
        dump = (
            f'module dump; initial begin $dumpfile("dump.vcd"); $dumpvars({int(fast)}, {top}); end'
        )
        (work / "design.v").write_text(f"`timescale 1ns/1ps\n{source}\n{dump} endmodule\n")
        roots = ["-s", top, *["-s", "dump"] * waves]
        run_tool(["iverilog", "-g2005", *roots, "-o", "sim.vvp", "design.v"], work)

    if simulator not in SIMULATORS:
        raise InputError(f"simulator {simulator!r} is unknown: use {' or '.join(SIMULATORS)}")
    if simulator == "icarus" and not shutil.which("iverilog"):
        raise ToolError("Icarus Verilog is not on the PATH (Debian: apt install iverilog)")
    tools = verilator.toolchain() if simulator == "verilator" else None
    inputs = (source, top, waves, fast, _RECIPE, verilator.RECIPE, tools, str(config.libs_dir))
    return cached(simulator, inputs, with_icarus if simulator == "icarus" else with_verilator)


def run_bench(
    design: Dut,
    module: str,
    *,
    top: str = "dut",
    simulator: str = "verilator",
    tests: Sequence[str] = (),
    env: Mapping[str, str] | None = None,
    vcd: Path | None = None,
    fast: bool = False,
) -> int:
    """Runs the cocotb tests of the importable ``module`` on ``design``, and returns how many ran.

    ``tests`` picks some by name. ``vcd`` records a waveform, as does ``WAVES=1``, whether the
    tests pass or not. ``fast`` suits long runs: it optimises the model and hides all but the
    ports. Raises ``BenchError``, with the simulator's log, if a test fails or none runs.
    """
    source = design if isinstance(design, str) else to_verilog(design, top)
    members = {} if isinstance(design, str) else design.signature.members
    inputs = {_INPUTS: " ".join(name for name in members if members[name].flow is wiring.In)}
    shown = _wave_path(module, tests) if waves_wanted() else None
    waveforms = [path for path in (vcd, shown) if path]
    build = _build(source, top, simulator, bool(waveforms), fast)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        results, log = work / "results.xml", work / "log"
        try:
            (_Icarus() if simulator == "icarus" else Verilator()).test(
                module,
                top,
                hdl_toplevel_lang="verilog",
                test_filter=rf"\.({'|'.join(tests)})(/.*)?$" if tests else None,
                seed=os.environ.get("COCOTB_RANDOM_SEED", 1),
                extra_env=_ENVIRONMENT | inputs | dict(env or {}),
                # Unlike `waves`, this cannot be overruled by WAVES=0.
                test_args=["--trace"] if waveforms and simulator == "verilator" else [],
                build_dir=build,
                test_dir=work,
                results_xml=str(results),
                log_file=log,
            )
            ran, failed = get_results(results)
        except (SystemExit, RuntimeError):
            ran, failed = 0, 1
        if (work / "dump.vcd").exists():
            for path in waveforms:
                shutil.copy(work / "dump.vcd", path)
            if shown:
                print(f"{WAVES_NOTICE}{shown}", file=sys.stderr)
        if failed or ran < max(1, len(tests)):
            verdict = "failed" if failed else "did not run the tests asked for"
            told = log.read_text(errors="replace")[-8000:]
            raise BenchError(f"{module} {verdict}:\n{told}", _failures(results))
    return ran


class Bench:
    """Owns the clock and the reset of a design inside a cocotb test.

    Every wait ends just after a falling edge, where outputs are settled and inputs may change.
    """

    def __init__(self, dut: Any, clock_hz: float = 1e6) -> None:
        self.dut = dut
        self.clock_hz = clock_hz
        self.period_ps = 2 * round(5e11 / clock_hz)
        self._settled_ps = 0

    async def start(self, **inputs: int) -> "Bench":
        """Sets ``inputs``, starts the clock and resets the design.

        A component's other inputs are set to 0 if nothing has driven them, as Verilator has them.
        """
        ports = [name for name in os.environ.get(_INPUTS, "").split() if hasattr(self.dut, name)]
        self.set(**{name: 0 for name in ports if not getattr(self.dut, name).value.is_resolvable})
        self.set(**inputs)
        if not hasattr(self.dut, "clk"):  # The design has no registers.
            return self
        self.set(rst=1)
        Clock(self.dut.clk, self.period_ps, unit="ps", impl="gpi").start(start_high=False)
        await Timer(self.period_ps * 2 + self.period_ps // 4, unit="ps")
        await FallingEdge(self.dut.clk)
        # Step off the edge, so that later waits never race the clock.
        await Timer(self.period_ps // 8, unit="ps")
        self.set(rst=0)
        return self

    def set(self, **inputs: int) -> None:
        """Drives inputs by name."""
        for name, value in inputs.items():
            getattr(self.dut, name).value = int(value)

    def __getitem__(self, name: str) -> int:
        """Reads a port as an unsigned number. An unknown bit raises ``ValueError``."""
        return int(getattr(self.dut, name).value)

    def signed(self, name: str) -> int:
        """Reads a port as a two's complement number."""
        return int(getattr(self.dut, name).value.to_signed())

    async def clocks(self, count: int = 1) -> None:
        """Waits ``count`` clocks without waking Python between them."""
        if count:
            wait_ps, self._settled_ps = count * self.period_ps - self._settled_ps, 0
            await Timer(wait_ps, unit="ps")

    async def settle(self) -> None:
        """Lets new inputs reach the outputs that depend on them, without a clock."""
        self._settled_ps += 1
        await Timer(1, unit="ps")

    async def seconds(self, time_s: float) -> None:
        """Waits the whole number of clocks nearest to ``time_s``."""
        await self.clocks(round(time_s * self.clock_hz))

    async def strobe(self, name: str, times: int = 1, gap: int = 1) -> None:
        """Raises an input for one clock, ``times`` times, each followed by ``gap`` idle clocks."""
        for _ in range(times):
            self.set(**{name: 1})
            await self.clocks()
            self.set(**{name: 0})
            await self.clocks(gap)
