"""The meander system's train: Inter-Elec's pick-up and pilot, under Westinghouse's stop code."""

from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In

from ...line.systems.meander import MeanderPlan
from ..ge_regulator.tachometers import NoMotionDetector, Tachometer
from ..ge_regulator.vehicle import LINE, lesser
from ..pickup import MeanderPilot
from ..sampled import SAMPLE
from ..track_circuit import SpeedCode, SpeedDecoder
from .train import Train, sensed_vehicle

#: Below this speed a train may take a little more than ``power``, to draw up to its stop.
CREEP_MMPS = 250
CREEP_MPS2 = 0.15


class MeanderTrain(Train):
    """Follows the wire while its doors are closed and the rails carry any code but stop.

    ``power`` comes from markers on the track, and limits the effort. The pilot alone would start
    on full power anywhere, and overshoot a low limit or the last metres of a stop. The train is
    ``berthed`` when it is at rest with no field under it.
    """

    left_coil: Signal
    right_coil: Signal
    power: Signal

    def __init__(self, plan: MeanderPlan, *, clock_hz: int) -> None:
        coil = In(SAMPLE)
        super().__init__(plan.course, clock_hz, left_coil=coil, right_coil=coil, power=In(LINE))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clock_hz, vehicle = self._clock_hz, sensed_vehicle(self._course)
        m.submodules.decoder = decoder = SpeedDecoder(clock_hz=clock_hz)
        m.submodules.meander = meander = MeanderPilot(clock_hz=clock_hz)
        m.submodules.tachometer = tachometer = Tachometer(clock_hz=clock_hz, vehicle=vehicle)
        m.submodules.no_motion = no_motion = NoMotionDetector(clock_hz=clock_hz)
        m.d.comb += [
            decoder.antenna.eq(self.antenna),
            meander.left_coil.eq(self.left_coil),
            meander.right_coil.eq(self.right_coil),
            meander.proceed.eq((decoder.code != SpeedCode.STOP) & self.doors_closed),
            tachometer.wheel.eq(self.wheels[0]),
            no_motion.speed_mmps.eq(tachometer.speed_mmps),
        ]
        creep = Mux(tachometer.speed_mmps < CREEP_MMPS, vehicle.steps(CREEP_MPS2), 0)
        self._berth(m, ~meander.pickup.left & ~meander.pickup.right, no_motion.standstill)
        m.d.sync += [
            self.effort.eq(lesser(meander.effort, self.power + creep)),
            self.doors_open.eq(no_motion.standstill & self.door_tone),
        ]
        return m
