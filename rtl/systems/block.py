"""`--system block`: coded track circuits, the regulator, and a positioned or a centred stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import data

from ...line.model import Line
from ...line.signalled.coded import BlockPlan, plan_block
from ...line.signalled.course import BERTH_M
from ...line.signalled.schedule import Signalling
from ...line.track import slope_mps2
from ..centred_stop.wayside import PlatformWayside
from .block_train import (
    REFERENCE_B_M,
    CentredTrain,
    PositionedTrain,
    platform_layout,
    references_m,
)
from .design import Options
from .signalled.design import MARKER_M, check_options
from .signalled.fleet import SignalledDesign
from .signalled.lineside import Columns, TrackSpan

#: Over this many metres before its stop, a station's loop gives the gradient.
_PLATFORM_M = 16
#: Where a car's axles are, and how long the wheel detector sees each, as shares of its length.
_AXLES, _AXLE_SEEN = (0, 0.2, 0.6, 0.8), 0.1


def _marker(at_m: float, value: int = 1) -> TrackSpan:
    return TrackSpan(at_m - MARKER_M, at_m, value)


@dataclass(frozen=True)
class BlockDesign(SignalledDesign):
    """With the positioned stop: each station has a loop, and references A and B."""

    system = "block"

    plan: BlockPlan

    @property
    def signalling(self) -> Signalling:
        return self.plan.signalling

    @property
    def laid(self) -> dict[str, int]:
        loops_m = round(float(self.plan.approaches_m.sum()))
        return {"markers": 2 * len(self.line.stations), "wire_m": loops_m}

    def train(self, clock_hz: int) -> PositionedTrain | CentredTrain:
        return PositionedTrain(self.plan, clock_hz=clock_hz)

    def spans(self) -> Columns:
        signalling, references = self.signalling, references_m(self.plan)
        stations = zip(signalling.course.stops_m, signalling.approaches_m, strict=True)
        markers = [
            _marker(stop_m - before_m, 1 << references.index(before_m))
            for stop_m, approach_m in stations
            for before_m in (approach_m, REFERENCE_B_M)
        ]
        return {"references": markers, "gradient": self._gradients()}

    def pick_up(
        self, m: Module, train: Any, here: Any, heard: data.View, faults: data.View
    ) -> None:
        self._pick_up_loop(m, train, here, heard)
        m.d.comb += train.references.eq(here.references)

    def _gradients(self) -> list[TrackSpan]:
        stops_m = self.signalling.course.stops_m
        from_m = (stops_m[:, None] + np.arange(-_PLATFORM_M, 1)).ravel()
        steps = np.round(slope_mps2(self.line, from_m + 0.5) / self.units.effort_mps2)
        return [
            TrackSpan(at_m, at_m + 1, step)
            for at_m, step in zip(from_m.tolist(), steps, strict=True)
        ]

    def _pick_up_loop(self, m: Module, train: Any, here: Any, heard: data.View) -> None:
        # A release cuts the loop at the stop alone, for the next train may be on its approach.
        stopping = here.in_reach & ~(heard.release & here.present)
        m.d.comb += [train.stop_tone.eq(stopping), train.gradient.eq(here.gradient)]


@dataclass(frozen=True)
class CentredDesign(BlockDesign):
    """With the centred stop: each station has markers SZM and PEM, and a wheel detector."""

    def train(self, clock_hz: int) -> CentredTrain:
        return CentredTrain(self.plan, clock_hz=clock_hz)

    def platform_wayside(self, clock_hz: int) -> PlatformWayside:
        return PlatformWayside(clock_hz=clock_hz)

    def spans(self) -> Columns:
        layout, signalling = platform_layout(self.plan), self.signalling
        standard = layout.approach_halves + layout.max_cars - layout.min_cars
        names = ("szm", "short_by", "pem", "occupied", "axle")
        spans: dict[str, list[TrackSpan]] = {name: [] for name in names}
        for stop_m, approach_m in zip(
            signalling.course.stops_m, signalling.approaches_m, strict=True
        ):
            centre_m = stop_m - layout.max_cars * layout.half_car_m
            szm_m, pem_m = stop_m - approach_m, centre_m - layout.entry_m
            short_by = standard - round(approach_m / layout.half_car_m)
            spans["szm"].append(_marker(szm_m))
            spans["short_by"].append(TrackSpan(szm_m - MARKER_M, szm_m + MARKER_M, short_by))
            spans["pem"].append(_marker(pem_m))
            spans["occupied"].append(TrackSpan(pem_m, stop_m + BERTH_M))
            for car in range((layout.max_cars + 1) // 2):
                axles_m = (centre_m + (car + axle) * layout.car_m for axle in _AXLES)
                spans["axle"] += [
                    TrackSpan(at_m, at_m + _AXLE_SEEN * layout.car_m)
                    for at_m in axles_m
                    if at_m < stop_m
                ]
        return spans | {"gradient": self._gradients()}

    def pick_up(
        self, m: Module, train: Any, here: Any, heard: data.View, faults: data.View
    ) -> None:
        self._pick_up_loop(m, train, here, heard)
        m.d.comb += [
            train.short_by.eq(here.short_by),
            train.approach_tone.eq(heard.approach_tone & here.szm),
            train.entry_tone.eq(heard.entry_tone & here.pem),
            train.centre_tone.eq(heard.centre_tone & here.occupied),
            train.carrier.eq(heard.carrier & here.occupied),
        ]


def design(line: Line, options: Options) -> BlockDesign:
    check_options(BlockDesign.system, options)
    stopping = BlockDesign if line.vehicle.cars is None else CentredDesign
    return stopping(plan_block(line), brake_gain=options.brake_gain)
