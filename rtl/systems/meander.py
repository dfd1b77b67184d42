"""`--system meander`: a wire that holds the speeds, and track circuits that keep trains apart."""

import math
from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data

from ...line.model import Line
from ...line.signalled.course import BERTH_M
from ...line.signalled.meander import MeanderPlan, plan_meander
from ...line.signalled.schedule import Signalling
from ..lib.orders import COAST
from ..lib.strobes import successor
from ..lib.tables import read
from ..pickup.coil import NOMINAL_AMPLITUDE, WIRE_HZ
from .design import Options
from .meander_train import MeanderTrain
from .signalled.design import check_options
from .signalled.fleet import SignalledDesign
from .signalled.lineside import Columns, TrackSpan
from .signalled.train import sensed_vehicle

_LEFT, _RIGHT = 1, 2
_MAINS_HZ = 50
#: What a coil hears of the wire under the other, and of the mains, beside a field of 1.
_CROSSTALK, _HUM = 0.15, 0.5


@dataclass(frozen=True)
class MeanderDesign(SignalledDesign):
    """The wire ends just before each stop. A loop under both coils bridges the gap on release."""

    system = "meander"
    fault_kinds = (*SignalledDesign.fault_kinds, "wire")

    plan: MeanderPlan

    @property
    def signalling(self) -> Signalling:
        return self.plan.signalling

    @property
    def laid(self) -> dict[str, int]:
        powers = [span.value for span in self.spans()["power"]]
        return {
            "markers": sum(power != powers[at - 1] for at, power in enumerate(powers)),
            "wire_bends": sum(len(leg) - 1 for leg in self.plan.legs),
            "wire_m": round(self.line.length_m),
        }

    def train(self, clock_hz: int) -> MeanderTrain:
        return MeanderTrain(self.plan, clock_hz=clock_hz)

    def spans(self) -> Columns:
        plan, vehicle = self.plan, sensed_vehicle(self.plan.course)
        wire, power = [], []
        for before, leg in zip([plan.legs[-1], *plan.legs], plan.legs, strict=False):
            for at, (from_m, to_m, power_mps2) in enumerate(leg):
                wire.append(TrackSpan(from_m, to_m, _RIGHT if at % 2 else _LEFT))
                effort = min(COAST + vehicle.steps(power_mps2), 2 * COAST)
                power.append(TrackSpan(from_m if at else before[-1].to_m, to_m, effort))
        loops = map(TrackSpan, plan.ends_m, plan.course.stops_m + BERTH_M)
        return {"wire": wire, "start_loop": loops, "power": power}

    def pick_up(
        self, m: Module, train: Any, here: Any, heard: data.View, faults: data.View
    ) -> None:
        period = self.clock_hz // _MAINS_HZ
        phase = Signal(range(period))
        m.d.sync += phase.eq(successor(phase, period))

        def wave(hz: int, share: float) -> list[int]:
            angles = (math.tau * hz * at / self.clock_hz for at in range(period))
            return [round(share * NOMINAL_AMPLITUDE * math.sin(angle)) for angle in angles]

        now = read(
            m,
            phase,
            clocked=True,
            over=wave(WIRE_HZ, 1),
            beside=wave(WIRE_HZ, _CROSSTALK),
            hum=wave(_MAINS_HZ, _HUM),
        )
        starting = here.start_loop & heard.release
        live = Mux(faults.wire, 0, here.wire | starting.replicate(2))

        def coil(side: int) -> Value:
            field = Mux((live & side).any(), now.over, Mux(live.any(), now.beside, 0))
            return field + now.hum

        m.d.comb += [
            train.left_coil.eq(coil(_LEFT)),
            train.right_coil.eq(coil(_RIGHT)),
            train.power.eq(here.power),
        ]


def design(line: Line, options: Options) -> MeanderDesign:
    check_options(MeanderDesign.system, options)
    return MeanderDesign(plan_meander(line), brake_gain=options.brake_gain)
