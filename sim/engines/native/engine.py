"""Building a fleet with the C++ compiler, and running it."""

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ....line.errors import ToolError
from ....rtl.lib.verilog import to_rtlil
from ....rtl.systems.design import Design
from ...tools.cache import cached, source_digest
from ...tools.programs import compiler, run_tool
from ...tools.yosys import read_modules
from ..interface import PROBE_WORDS, Words
from .program import write_program
from .waves import Recording, Waveform, waveform

_HERE = Path(__file__).parent
_WATCH_CLOCKS = 4096


@cache
def _target(*cxx: str) -> tuple[list[str], str]:
    """Returns the flags for this processor, and the macros that they define."""
    for flags in (["-march=native"], ["-mcpu=native"]):
        try:
            return flags, run_tool([*cxx, *flags, "-xc++", "-dM", "-E", "/dev/null"], _HERE)
        except ToolError:
            continue
    return [], ""


def build(design: Design, *, waves: bool = False) -> Path:
    """Returns the compiled fleet, from the cache if it is there."""
    cxx = compiler()
    flags, macros = _target(*cxx)

    def compile_fleet(work: Path) -> None:
        parts = design.modules()
        texts = (to_rtlil(part, name) for name, part in parts.items())
        *banks, top = parts
        (work / "program.h").write_text(write_program(read_modules(*texts), top, banks, waves))
        options = ["-std=c++17", "-O2", "-w", "-shared", "-fPIC", "-I.", f"-I{_HERE}", *flags]
        run_tool([*cxx, *options, _HERE / "runtime.cpp", "-o", "fleet.so"], work)

    inputs = (
        design.identity,
        waves,
        source_digest("line", "rtl", "sim/engines/native"),
        version("amaranth"),
        macros,
    )
    return cached("fleet", inputs, compile_fleet) / "fleet.so"


class NativeEngine:
    """A compiled fleet, from its initial state on."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library
        library.fleet_open.restype = ctypes.c_void_p
        library.fleet_signals.restype = ctypes.c_char_p
        self._fleet = ctypes.c_void_p(library.fleet_open())
        self._clock = 0
        self._waveform: Waveform | None = None

    def record(self, recording: Recording, clock_hz: int, stack: ExitStack) -> None:
        """Starts a waveform, which ends with ``stack``."""
        signals: list[tuple[str, int, int]] = []
        self._words = [0]
        for part, scope in enumerate(["line", f"line.vehicle_{recording.vehicle}"]):
            rows = map(str.split, self._library.fleet_signals(part).decode().splitlines())
            first = self._words[-1]
            signals += [(f"{scope}.{name}", int(bits), first + int(at)) for name, bits, at in rows]
            self._words.append(max(word for _, _, word in signals) + 1)
        self._instance = recording.vehicle - 1
        self._window = round(recording.from_s * clock_hz), round(recording.to_s * clock_hz)
        self._waveform = stack.enter_context(waveform(recording, signals, clock_hz))

    def run(self, faults: Words, clocks: int, samples: int) -> Words:
        self._library.fleet_set(self._fleet, faults.ctypes)
        probes = np.empty((samples, len(faults), PROBE_WORDS), dtype=np.uint32)
        if self._waveform is None:
            self._advance(clocks, probes)
            return probes
        for sample in range(samples):
            end = self._clock + clocks
            start, stop = (min(max(edge, self._clock), end) for edge in self._window)
            self._advance(start - self._clock, probes[sample : sample + 1])
            while self._clock < stop:
                self._watch(self._waveform, min(_WATCH_CLOCKS, stop - self._clock))
            self._advance(end - self._clock, probes[sample : sample + 1])
        return probes

    def _advance(self, clocks: int, probes: Words) -> None:
        counts = map(ctypes.c_uint64, (clocks, len(probes)))
        self._library.fleet_run(self._fleet, *counts, probes.ctypes)
        self._clock += clocks * len(probes)

    def _watch(self, into: Waveform, clocks: int) -> None:
        values = np.empty((clocks, self._words[-1]), dtype=np.uint64)
        sizes = map(ctypes.c_uint64, self._words[1:])
        count = ctypes.c_uint64(clocks)
        self._library.fleet_watch(self._fleet, count, self._instance, *sizes, values.ctypes)
        into.add(self._clock, values)
        self._clock += clocks

    def close(self) -> None:
        self._library.fleet_close(self._fleet)


@contextmanager
def native_engine(design: Design, recording: Recording | None = None) -> Iterator[NativeEngine]:
    """Builds the fleet if need be, and starts it."""
    engine = NativeEngine(ctypes.CDLL(str(build(design, waves=recording is not None))))
    with ExitStack() as stack:
        stack.callback(engine.close)
        if recording:
            engine.record(recording, design.clock_hz, stack)
        yield engine
