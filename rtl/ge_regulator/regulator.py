"""The whole regulator, joined as in figure 11."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError, require
from ..lib.arithmetic import lesser
from ..lib.orders import LINE
from ..lib.quantities import SPEED
from ..lib.strobes import synchronised
from .commands import CommandLadder, EmergencyChain, Tone
from .positioned_stop import DistanceIntegrator, Performance, PositionedStop
from .speed_loop import SpeedLoop
from .station import Reversal, StationProgramme, StationTone
from .tachometers import NoMotionDetector, TachometerBank
from .train_line import TrainLine
from .vehicle import VehicleRates


class SpeedCommand(NamedTuple):
    """A reference speed (94, 95) and its open-loop term, the nominal drag there (100, 101)."""

    speed_kmh: float
    drag_mps2: float = 0.0


#: Approach and clear. The speeds are the patent's.
SPEEDS = (SpeedCommand(32, 0.06), SpeedCommand(80, 0.2))


class Regulator(wiring.Component):
    """Drives a train from the outputs of its tone selectors.

    docs/reference/ge-regulator.md describes the ports.

    ``speeds`` gives one tone each, from slow to fast. The positioned stop begins ``start_m``
    before the stopping point, and ``references_m`` places the location references A, B and any
    more. Every input but ``manual_line`` may be asynchronous.
    """

    tones: Signal
    references: Signal
    station: Signal
    wheels: Signal
    auto_switch: Signal
    stop_released: Signal
    electric_brake_ok: Signal
    air_pressure_ok: Signal
    start: Signal
    manual: Signal
    manual_line: Signal
    reversed: Signal
    line: Signal
    steps: Signal
    left_doors: Signal
    right_doors: Signal
    reverse: Signal
    running: Signal
    standstill: Signal
    arrived: Signal
    speed_mmps: Signal

    def __init__(
        self,
        *,
        clock_hz: int,
        vehicle: VehicleRates | None = None,
        speeds: Sequence[SpeedCommand] = SPEEDS,
        performance: Performance | None = None,
        start_m: float = 450.0,
        references_m: Sequence[float] = (100.0, 6.0),
        allowance_s: float = 2.5,
    ) -> None:
        self._vehicle = vehicle = vehicle or VehicleRates()
        vehicle.check_clock(clock_hz)
        if not speeds or list(speeds) != sorted(speeds):
            raise InputError("speeds must list one command or more, from slow to fast")
        for command in speeds:
            require("speed_kmh", command.speed_kmh, 1, vehicle.max_speed_kmh)
            require("drag_mps2", command.drag_mps2, 0, vehicle.braking_mps2)
        self._clock_hz = clock_hz
        self._speeds = speeds
        self._bank = TachometerBank(clock_hz=clock_hz, vehicle=vehicle, allowance_s=allowance_s)
        self._integrator = DistanceIntegrator(
            vehicle=vehicle, start_m=start_m, references_m=references_m
        )
        self._stop = PositionedStop(vehicle=vehicle, performance=performance or Performance())
        super().__init__(
            {
                "tones": In(Tone.APPROACH + len(speeds)),
                "references": In(len(references_m)),
                "station": In(len(StationTone)),
                "wheels": In(4),
                "auto_switch": In(1),
                "stop_released": In(1),
                "electric_brake_ok": In(1),
                "air_pressure_ok": In(1),
                "start": In(1),
                "manual": In(1),
                "manual_line": In(LINE),
                "reversed": In(1),
                "line": Out(LINE),
                "steps": Out(4),
                "left_doors": Out(1),
                "right_doors": Out(1),
                "reverse": Out(1),
                "running": Out(1),
                "standstill": Out(1),
                "arrived": Out(1),
                "speed_mmps": Out(SPEED),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clock_hz, vehicle = self._clock_hz, self._vehicle
        m.submodules.tachometers = bank = self._bank
        m.submodules.no_motion = no_motion = NoMotionDetector(clock_hz=clock_hz)
        m.submodules.commands = ladder = CommandLadder(clock_hz=clock_hz, speeds=len(self._speeds))
        m.submodules.emergency = chain = EmergencyChain(contacts=6)
        m.submodules.speed_loop = loop = SpeedLoop(vehicle=vehicle)
        m.submodules.integrator = integrator = self._integrator
        m.submodules.positioned_stop = stop = self._stop
        m.submodules.station_programme = programme = StationProgramme()
        m.submodules.reversal = reversal = Reversal()
        m.submodules.train_line = output = TrainLine(vehicle=vehicle)

        # Figure 2: speed.
        m.d.comb += bank.wheels.eq(self.wheels)
        for block in (self, no_motion, loop, stop):
            m.d.comb += block.speed_mmps.eq(bank.speed_mmps)

        # Figure 1: commands and emergency. A train that is turning round hears a zero.
        switches = (
            self.auto_switch,
            self.stop_released,
            self.electric_brake_ok,
            self.air_pressure_ok,
        )
        closed = [synchronised(m, switch) for switch in switches]
        tones = synchronised(m, self.tones)
        m.d.comb += [
            ladder.tones.eq(Mux(reversal.listening, tones, 1 << Tone.ZERO)),
            chain.contacts.eq(Cat(*closed, bank.healthy, ladder.present)),
            chain.start.eq(synchronised(m, self.start)),
            self.running.eq(chain.running),
        ]

        # Figure 3: the speed loop.
        for index, command in enumerate(self._speeds):
            with m.If(ladder.speed == index):
                m.d.sync += loop.reference_mmps.eq(round(command.speed_kmh / 3.6 * 1000))
                m.d.sync += loop.open_loop.eq(vehicle.steps(command.drag_mps2))

        # Figure 4: the positioned stop.
        m.d.comb += [
            integrator.programme.eq(ladder.programme),
            integrator.references.eq(synchronised(m, self.references)),
            integrator.pulse.eq(bank.pulse),
            stop.programme.eq(ladder.programme),
            stop.distance_mm.eq(integrator.distance_mm),
            stop.high.eq(programme.high),
            stop.low.eq(programme.low),
            self.arrived.eq(stop.arrived),
        ]

        # Figure 10: the station programme.
        m.d.comb += [
            self.standstill.eq(no_motion.standstill),
            programme.station.eq(synchronised(m, self.station)),
            programme.standstill.eq(self.standstill),
            self.left_doors.eq(programme.left_doors),
            self.right_doors.eq(programme.right_doors),
            reversal.order.eq(programme.station[StationTone.REVERSE]),
            reversal.standstill.eq(self.standstill),
            reversal.reversed.eq(synchronised(m, self.reversed)),
            self.reverse.eq(reversal.reverse),
        ]

        # Figures 6 and 7: the outputs. `wanted` is line 131.
        wanted = Mux(ladder.positioned, lesser(stop.line, loop.line), loop.line)
        free = ladder.proceed & ~self.left_doors & ~self.right_doors
        m.d.comb += [
            output.automatic_line.eq(Mux(free, wanted, 0)),
            output.running.eq(chain.running),
            output.manual.eq(synchronised(m, self.manual)),
            output.manual_line.eq(self.manual_line),
            self.line.eq(output.line),
            self.steps.eq(output.steps),
        ]
        return m
