"""A line with track circuits and station clocks, whichever train runs on it."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from amaranth import Module
from amaranth.lib import data, wiring

from ....line.errors import InputError
from ....line.model import Service
from ....line.signalled.course import BERTH_M
from ....line.signalled.schedule import TICK_S, FleetSchedule, Signalling
from ....line.track import Floats, Ints
from ...lib.tying import Tied
from ...plant.units import Units
from ...track_circuit import SpeedCode, TrackCircuit
from ...track_circuit.codes import SAMPLE_HZ
from ..design import Design, Equipment, Options
from .lineside import Columns, Lineside, TrackSpan
from .station import StationClock
from .train import Train, sensed_vehicle

#: How long a marker is. It acts where it ends.
MARKER_M = 0.3
#: The gain from a transmitter to an antenna, in bits. A detector needs 70% of the resulting level.
GAIN_BITS = 2
THRESHOLD = round(0.7 * (127 << GAIN_BITS))


def _ticks(time_s: Floats) -> Ints:
    return np.ceil(time_s / TICK_S - 1e-9).astype(np.int64)


def check_options(system: str, options: Options) -> None:
    """Raises ``InputError`` for what only the carousel has."""
    profile, engine = options.profile, options.engine
    for lacking, option, cause in (
        (profile != "guarded", f"--profile {profile}", "has no guards to leave out"),
        (engine != "native", f"--engine {engine}", "has its rails only in the native plant"),
        (options.three_way, "--drive three-way", "needs a continuous effort to stop"),
        (not options.quadrature, "--wheel single", "has no second channel to leave out"),
        (options.channels != 1, "--channels", "has one channel"),
        (options.clock_hz, "--clock-hz", "samples its rails at one rate"),
    ):
        if lacking:
            raise InputError(f"{option}: --system {system} {cause}. Leave out one of the two")


@dataclass(frozen=True)
class SignalledLine(Design):
    """What lies along such a line. Raises ``InputError`` if the blocks cannot carry the fleet."""

    system: ClassVar[str]
    fault_kinds: ClassVar[tuple[str, ...]] = (
        *("door", "stall", "receiver", "traction", "motor", "brake"),
        *("wheel", "wear", "spin", "slide"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.schedule

    @property
    @abstractmethod
    def signalling(self) -> Signalling:
        """The blocks and the timetable."""

    @abstractmethod
    def train(self, clock_hz: int) -> Train:
        """Returns what one vehicle carries."""

    @abstractmethod
    def spans(self) -> Columns:
        """Returns what the system lays along the track, beside blocks and stations."""

    @abstractmethod
    def pick_up(
        self, m: Module, train: Any, here: Any, heard: data.View, faults: data.View
    ) -> None:
        """Feeds the train's own pick-ups from the row of ``spans`` and what the station sends."""

    @property
    @abstractmethod
    def laid(self) -> dict[str, int]:
        """What lies on the track beside the rails, counted by kind."""

    def platform_wayside(self, clock_hz: int) -> Any:
        """Returns the ``PlatformWayside`` that each station has, if it has one."""
        return None

    @cached_property
    def schedule(self) -> FleetSchedule:
        return self.signalling.schedule(self.system)

    @cached_property
    def units(self) -> Units:
        course = self.signalling.course
        return Units(line=course.line, cell_m=sensed_vehicle(course).pulse_m, clock_hz=SAMPLE_HZ)

    @cached_property
    def starts_m(self) -> Floats:
        return np.round(self.schedule.starts_m / self.units.cell_m) * self.units.cell_m

    @property
    def headway_s(self) -> float:
        return self.schedule.headway_s

    @property
    def fullest_service(self) -> Service:
        return replace(self.line.service, vehicles=self.signalling.capacity, headway_s=None)

    def equipment(self, clock_hz: int) -> Equipment:
        stations = len(self.line.stations)
        # One unit stands for its kind: a block with the commonest code, and the first station.
        circuit = Tied(
            TrackCircuit(clock_hz=clock_hz),
            channel=0,
            threshold=THRESHOLD,
            limit=int(np.bincount(self.signalling.codes).argmax()),
            ahead_code=max(SpeedCode),
        )
        dwell, first = (int(ticks[0]) for ticks in self.station_ticks)
        clock = Tied(self.station_clock(clock_hz), dwell=dwell, first=first)
        cabinets: dict[str, tuple[wiring.Component, int]] = {
            "track_circuits": (circuit, len(self.signalling.edges)),
            "station_clocks": (clock, stations),
        }
        if wayside := self.platform_wayside(clock_hz):
            cabinets["axle_counters"] = Tied(wayside, from_right=0), stations
        return Equipment(self.train(clock_hz), cabinets, self.laid)

    @property
    def station_ticks(self) -> tuple[Ints, Ints]:
        """`dwell` and `first` of each station's clock. A late stop is cut as the carousel's is."""
        stops_s = np.array([at.shortest_open_s for at in self.signalling.course.stations])
        return _ticks(stops_s), _ticks(self.schedule.first_departures_s)

    def station_clock(self, clock_hz: int) -> StationClock:
        return StationClock(
            clock_hz=clock_hz,
            headway_ticks=round(self.headway_s / TICK_S),
            longest_ticks=int(np.max(self.station_ticks)),
        )

    @cached_property
    def lineside(self) -> Lineside:
        signalling, length_m = self.signalling, self.line.vehicle.length_m
        edges_m, stops_m = signalling.edges_m, signalling.course.stops_m
        blocks = list(map(TrackSpan, edges_m, np.roll(edges_m, -1), range(len(edges_m))))
        reaches = stops_m - signalling.approaches_m - MARKER_M, stops_m + BERTH_M
        columns = {
            "nose": blocks,
            "tail": [TrackSpan(start + length_m, end + length_m, at) for start, end, at in blocks],
            "station": list(map(TrackSpan, *reaches, range(len(stops_m)))),
            "in_reach": list(map(TrackSpan, *reaches)),
            "present": list(map(TrackSpan, stops_m - BERTH_M, stops_m + BERTH_M)),
            "occupied": [],
            "axle": [],
        }
        return Lineside(self.units, {**columns, **self.spans()})
