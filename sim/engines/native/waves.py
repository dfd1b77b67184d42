"""Writing the watched signals as a VCD file, with a signal list for GTKWave."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from vcd import VCDWriter
from vcd.gtkw import GTKWSave
from vcd.writer import Variable

#: A waveform takes some hundreds of kilobytes for each second.
DEFAULT_WINDOW_S = 60.0

#: What the signal list shows first, by the end of each name.
_SHOWN = {
    "post": ("post.carrier", "post.reply", "post.alarm", "post.lamps"),
    "pins": tuple(
        f"controller.{pin}"
        for pin in (
            *("carrier", "reply", "mark", "wheel", "doors_closed", "doors_open"),
            *("motor", "brake_release", "effort", "cause", "permit"),
        )
    ),
    "figure 1": (
        *("controller.ghost.tick", "controller.ghost.mark", "controller.position.count"),
        *("controller.subtractor.difference", "controller.tachometer.speed"),
        *("controller.comparator.allowed", "controller.alarm.late"),
    ),
    "figure 5": ("limiter.zone", "limiter.segment.stored", "limiter.speed.stored"),
    "ceilings": ("route.ceiling", "works.ceiling", "works.hold"),
    "guards": ("interval.back", "interval.in_doubt", "calibration.size", "brakes.share"),
}


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A waveform to write: the post and one vehicle, over a window of time."""

    path: Path
    vehicle: int = 1
    from_s: float = 0.0
    to_s: float = DEFAULT_WINDOW_S


class Waveform:
    """Takes the value of every word at each clock, and writes the changes."""

    def __init__(self, writer: VCDWriter, signals: list[tuple[str, int, int]], clock_hz: int):
        self._writer, self._clock_ns = writer, 1e9 / clock_hz
        self._variables: dict[int, Variable] = {}
        for path, width, word in signals:
            scope, _, name = path.rpartition(".")
            if word in self._variables:
                writer.register_alias(scope, name, self._variables[word])
            else:
                self._variables[word] = writer.register_var(scope, name, "wire", width)
        self._last = np.full((1, len(self._variables)), ~np.uint64(0))

    def add(self, first_clock: int, values: NDArray[np.uint64]) -> None:
        clocks, words = np.nonzero(values != np.concatenate([self._last, values[:-1]]))
        times_ns = np.round((clocks + first_clock) * self._clock_ns).astype(np.int64)
        changes = (times_ns.tolist(), words.tolist(), values[clocks, words].tolist())
        for time_ns, word, value in zip(*changes, strict=True):
            self._writer.change(self._variables[word], time_ns, value)
        self._last = values[-1:]


def _unwrapped(path: str) -> str:
    """Returns what a signal of the first channel is called when there is only one."""
    return path.replace(".channel_a.unit.", ".").replace(".unit.", ".")


@contextmanager
def waveform(
    recording: Recording, signals: list[tuple[str, int, int]], clock_hz: int
) -> Iterator[Waveform]:
    """Opens the VCD file, and writes the signal list beside it."""
    with recording.path.with_suffix(".gtkw").open("w") as file:
        save = GTKWSave(file)
        save.dumpfile(recording.path.name, abspath=False)
        for group, endings in _SHOWN.items():
            with save.group(group):
                for ending in endings:
                    found = [signal for signal in signals if _unwrapped(signal[0]).endswith(ending)]
                    for path, width, _ in found[:1]:
                        save.trace(path + f"[{width - 1}:0]" * (width > 1), datafmt="dec")
    start_ns = round(recording.from_s * clock_hz) * 10**9 // clock_hz
    with (
        recording.path.open("w") as file,
        VCDWriter(file, timescale="1 ns", date="", init_timestamp=start_ns) as writer,
    ):
        yield Waveform(writer, signals, clock_hz)
