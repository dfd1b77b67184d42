"""The meander system's train: Inter-Elec's pick-up and pilot, under Westinghouse's stop code."""

from amaranth import Module, Signal
from amaranth.lib.wiring import In

from ...line.signalled.meander import CREEP_MPS, DRAW_UP_MPS2, MeanderPlan
from ..ge_regulator.tachometers import NoMotionDetector, Tachometer
from ..lib.arithmetic import clamped, lesser, scaled
from ..lib.filters import SAMPLE
from ..lib.orders import COAST, LINE
from ..pickup import MeanderPilot
from ..track_circuit import SpeedCode, SpeedDecoder
from .signalled.train import Train, sensed_vehicle

#: A slow train may take more than `power`, to reach ``CREEP_MPS`` with this time constant.
_CREEP_SETTLE_S = 2.0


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
        from_mmps = round(1000 * (CREEP_MPS + DRAW_UP_MPS2 * _CREEP_SETTLE_S))
        short_mmps = clamped(from_mmps - tachometer.speed_mmps, from_mmps)
        creep = scaled(short_mmps, COAST / (1000 * vehicle.braking_mps2 * _CREEP_SETTLE_S), bits=6)
        self._berth(m, ~meander.pickup.left & ~meander.pickup.right, no_motion.standstill)
        m.d.sync += [
            self.effort.eq(lesser(meander.effort, self.power + creep)),
            self.doors_open.eq(no_motion.standstill & self.door_tone),
        ]
        return m
