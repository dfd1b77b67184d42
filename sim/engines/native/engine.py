"""Running compiled fleets."""

import ctypes
import random
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....rtl.systems.design import Design
from ..interface import PROBE_WORDS, Words
from .build import build, build_tuned, find_tuned
from .snapshots import Snapshots
from .waves import Recording, Waveform, waveform

_WATCH_CLOCKS = 4096
#: The engine returns to Python at least this often, so that Ctrl-C can interrupt it.
_MOST_CLOCKS = 1 << 22

_POINTER, _INT, _COUNT = ctypes.c_void_p, ctypes.c_int, ctypes.c_uint64
#: The result and the parameters of each function of `runtime.cpp` that takes or gives a pointer.
_FUNCTIONS = {
    "bytes": (ctypes.c_size_t,),
    "open": (_POINTER, _POINTER),
    "restart": (None, _POINTER, _INT),
    "set": (None, _POINTER, _INT, _POINTER),
    "run": (_COUNT, _POINTER, _POINTER, _COUNT),
    "state": (ctypes.c_size_t, _POINTER, _POINTER, ctypes.c_bool),
    "shape": (ctypes.c_bool, _POINTER, _INT, _POINTER),
    "snapshot": (None, _POINTER, _INT, _POINTER, _POINTER),
    "signals": (ctypes.c_char_p, _INT),
    "watch": (None, _POINTER, _COUNT, _INT, _POINTER),
}


class _Order(ctypes.Structure):
    _fields_ = (
        *((name, _COUNT) for name in ("samples", "period", "clocks_left")),
        ("probes", _POINTER),
    )


@dataclass(frozen=True)
class Tuning:
    """Profile the first ``clocks`` clocks, and then compile again to skip the idle logic.

    The tuned build is cached. A later run with the same ``purpose`` uses it from the start.
    """

    purpose: str
    clocks: int
    snapshots: int = 2048


def _load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    for name, (result, *parameters) in _FUNCTIONS.items():
        function = getattr(library, f"fleet_{name}")
        function.restype, function.argtypes = result, parameters
    return library


class Fleets:
    """Simulates ``count`` independent fleets of one design, as many as fit the SIMD lanes.

    An *order* asks one fleet for a number of samples. All fleets share a clock, so time also passes
    for a fleet that has no order.
    """

    def __init__(self, design: Design, tuning: Tuning | None = None, *, waves: bool = False):
        tuned = find_tuned(design, tuning.purpose) if tuning else None
        self._design, self._tuning = design, None if tuned else tuning
        self._open(tuned or build(design, waves=waves))
        self.is_tuned = bool(tuned)
        self.count: int = self.library.fleet_count()
        self._fault_bytes = self.library.fleet_fault_bytes()
        self._probe_bytes = self.library.fleet_probe_bytes()
        self._orders = (_Order * self.count)()
        self._probes: dict[int, bytearray] = {}
        self._faults: dict[int, bytes] = {}
        #: The fleets that wait to restart, each with its first order.
        self._starting: dict[int, _Order | None] = {}
        self._clock = 0
        self._snapshots: list[Snapshots] = []
        self._taken, self._random = 0, random.Random(0)
        self._to_snapshot = self._interval(self._tuning) if self._tuning else 0

    def _open(self, path: Path) -> None:
        self.library = _load(path)
        self._memory = ctypes.create_string_buffer(self.library.fleet_bytes())
        self.handle = self.library.fleet_open(self._memory)

    def restart(self, fleet: int) -> None:
        """Gives a fleet its initial state, and begins its next order, on a whole second.

        Most strobes of the fleets then fall in the same clocks, which leaves more clocks idle.
        """
        self._starting[fleet] = None

    def order(self, fleet: int, faults: Words, clocks: int, samples: int) -> None:
        """Asks of one fleet what ``Engine.run`` does."""
        if faults.nbytes != self._fault_bytes or samples < 1:
            raise ValueError(f"an order needs {self._fault_bytes} bytes of faults, and a sample")
        if (given := faults.tobytes()) != self._faults.get(fleet):
            self._faults[fleet] = given
            self.library.fleet_set(self.handle, fleet, given)
        self._probes[fleet] = probes = bytearray(samples * self._probe_bytes)
        order = _Order(samples, clocks, clocks, ctypes.addressof(ctypes.c_char.from_buffer(probes)))
        (self._starting if fleet in self._starting else self._orders)[fleet] = order

    def advance(self) -> dict[int, Words]:
        """Clocks until an order is complete. Returns the probes of each fleet whose order is."""
        while self._probes:
            most = self._to_snapshot if self._tuning else _MOST_CLOCKS
            if self._starting:
                most = min(most, self._start_if_due())
            clocks = self.library.fleet_run(self.handle, self._orders, most)
            self._clock, self._to_snapshot = self._clock + clocks, self._to_snapshot - clocks
            if self._tuning and not self._to_snapshot:
                self._tune(self._tuning)
            idle = [fleet for fleet in self._probes if not self._orders[fleet].samples]
            if done := {fleet: self._take(fleet) for fleet in idle if fleet not in self._starting}:
                return done
        return {}

    def _take(self, fleet: int) -> Words:
        probes, size = self._probes.pop(fleet), self._probe_bytes
        return np.ndarray(
            (len(probes) // size, size // 4 // PROBE_WORDS, PROBE_WORDS), "u4", probes
        )

    def _start_if_due(self) -> int:
        """Returns the clocks until the next whole second."""
        past = self._clock % self._design.clock_hz
        while self._starting and not past:
            fleet, order = self._starting.popitem()
            self.library.fleet_restart(self.handle, fleet)
            self._orders[fleet] = order or _Order()
        return self._design.clock_hz - past

    def _interval(self, tuning: Tuning) -> int:
        """Returns a random interval, so that no periodic strobe is in phase with the snapshots."""
        return self._random.randint(1, max(1, 2 * (tuning.clocks // tuning.snapshots)))

    def survey(self, tuning: Tuning) -> list[Snapshots]:
        """Clocks the fleets with no fault, and returns the snapshots that ``tuning`` asks for."""
        while self._taken < tuning.snapshots:
            self.library.fleet_run(self.handle, self._orders, self._interval(tuning))
            self._take_snapshot(tuning)
        return self._snapshots

    def _take_snapshot(self, tuning: Tuning) -> None:
        shape = (_INT * 3)()
        while not self._taken and self.library.fleet_shape(
            self.handle, len(self._snapshots), shape
        ):
            self._snapshots.append(Snapshots(tuning.snapshots, *shape))
        for module, each in enumerate(self._snapshots):
            rows = each.values[self._taken], each.changed[self._taken]
            self.library.fleet_snapshot(self.handle, module, *(row.ctypes.data for row in rows))
        self._taken += 1

    def _tune(self, tuning: Tuning) -> None:
        self._take_snapshot(tuning)
        self._to_snapshot = self._interval(tuning)
        if self._taken == tuning.snapshots:
            self._move_to(build_tuned(self._design, tuning.purpose, self._snapshots))
            self._tuning, self._snapshots, self.is_tuned = None, [], True

    def _move_to(self, path: Path) -> None:
        state = ctypes.create_string_buffer(self.library.fleet_state(self.handle, None, False))
        self.library.fleet_state(self.handle, state, False)
        self._open(path)
        self.library.fleet_state(self.handle, state, True)

    def close(self) -> None:
        del self.handle, self._memory


class NativeEngine:
    """One compiled fleet, from its initial state on."""

    def __init__(self, fleets: Fleets) -> None:
        self.fleets = fleets
        self._clock = 0
        self._waveform: Waveform | None = None

    def record(self, recording: Recording, clock_hz: int, stack: ExitStack) -> None:
        """Starts a waveform, which ends with ``stack``."""
        signals: list[tuple[str, int, int]] = []
        self._values = 0
        for part, scope in enumerate(["line", f"line.vehicle_{recording.vehicle}"]):
            rows = map(str.split, self.fleets.library.fleet_signals(part).decode().splitlines())
            first = self._values
            signals += [(f"{scope}.{name}", int(bits), first + int(at)) for name, bits, at in rows]
            self._values = max(value for _, _, value in signals) + 1
        self._instance = recording.vehicle - 1
        self._window = round(recording.from_s * clock_hz), round(recording.to_s * clock_hz)
        self._waveform = stack.enter_context(waveform(recording, signals, clock_hz))

    def run(self, faults: Words, clocks: int, samples: int) -> Words:
        if self._waveform is None:
            return self._advance(faults, clocks, samples)
        readings = []
        for _ in range(samples):
            end = self._clock + clocks
            start, stop = (min(max(edge, self._clock), end) for edge in self._window)
            self._advance(faults, start - self._clock, 1)
            while self._clock < stop:
                self._watch(self._waveform, min(_WATCH_CLOCKS, stop - self._clock))
            readings.append(self._advance(faults, end - self._clock, 1))
        return np.concatenate(readings)

    def _advance(self, faults: Words, clocks: int, samples: int) -> Words:
        self.fleets.order(0, faults, clocks, samples)
        self._clock += clocks * samples
        return self.fleets.advance()[0]

    def _watch(self, into: Waveform, clocks: int) -> None:
        fleets, values = self.fleets, np.empty((clocks, self._values), dtype=np.uint32)
        fleets.library.fleet_watch(fleets.handle, clocks, self._instance, values.ctypes.data)
        into.add(self._clock, values.astype(np.uint64))
        self._clock += clocks


@contextmanager
def native_engine(
    design: Design, recording: Recording | None = None, tuning: Tuning | None = None
) -> Iterator[NativeEngine]:
    """Builds the fleet if need be, and starts it. A recording is never tuned."""
    with ExitStack() as stack:
        fleets = Fleets(design, None if recording else tuning, waves=recording is not None)
        engine = NativeEngine(stack.enter_context(closing(fleets)))
        if recording:
            engine.record(recording, design.clock_hz, stack)
        yield engine
