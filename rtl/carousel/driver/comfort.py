"""The curve that the driver rides: gentler than protection's, and scaled to the real brake."""

import numpy as np
from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....line.carousel.driving import BEAT_S, EASE_BEATS, TACHOMETER_BEATS, UNMEASURED_BRAKE
from ...lib.arithmetic import clamped
from ...lib.tables import read
from ..scale import ONE, ONE_BITS, Scale


class ComfortCurve(wiring.Component):
    """Gives the speed to ``aim`` for with the ``room`` ahead, and the ``slowing`` along that curve.

    A weak brake needs more room, which is the same as having only its ``share`` of the
    ``distance``. Each step of the ghost is taken up over several beats, which keeps the ticks out
    of the ride. The curve is a table by speed, so it needs no square root. After each
    ``beat`` it walks to the right row, at one row every two clocks.
    """

    beat: Signal
    distance: Signal
    room: Signal
    share: Signal
    speed: Signal
    aim: Signal
    slowing: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            dict.fromkeys(("distance", "room"), In(scale.distance))
            | {"beat": In(1), "speed": In(scale.speed), "share": In(ONE_BITS + 1)}
            | {"aim": Out(scale.speed), "slowing": Out(6)}
        )

    def _eased_room(self, m: Module) -> Signal:
        driving, eased = self._scale.plan.driving, Signal(self._scale.room)
        usable = self.room - ((self.distance * (ONE - self.share)[:ONE_BITS]) >> ONE_BITS)
        if driving.least_braking_mps2 / driving.braking_mps2 <= 1 - UNMEASURED_BRAKE + 1 / 8:
            # With no room at all, a vehicle could never go fast enough to measure its brake.
            usable = Mux(usable < self.distance >> 4, self.distance >> 4, usable)
        true = clamped(usable, (1 << len(eased)) - 1)
        # The speed counts the wheel pulses of several beats.
        left = eased - ((self.speed + TACHOMETER_BEATS // 2) >> exact_log2(TACHOMETER_BEATS))
        kept_back = true - left
        with m.If(self.beat):
            taken_up = left + (kept_back >> exact_log2(EASE_BEATS)) + 1
            m.d.sync += eased.eq(
                Mux(kept_back <= 0, true, clamped(taken_up, (1 << len(eased)) - 1))
            )
        return eased

    def elaborate(self, platform: object) -> Module:
        m, scale, driving = Module(), self._scale, self._scale.plan.driving
        from_m = driving.braking_distance_m(np.arange(scale.top_speed + 1) * scale.speed_mps)
        # A row serves for any room up to the next row's, so it is worked out for the middle.
        room_m = (from_m + np.append(from_m[1:], from_m[-1])) / 2
        speed_mps, slowing_mps2 = driving.comfort(room_m)
        # The effort acts a little further on, where less slowing is needed.
        ahead_m = speed_mps * (driving.line.vehicle.response_s + 2.5 * BEAT_S)
        # A slowing vehicle's tachometer reads high, by half its window when the reading is new.
        reading_mps = speed_mps + slowing_mps2 * TACHOMETER_BEATS * BEAT_S / 2
        probe, settled = Signal(scale.speed), Signal()
        row = read(
            m,
            probe,
            clocked=True,
            room=np.ceil(from_m / scale.plan.marks.pulse_m),
            speed=scale.speeds(reading_mps + scale.speed_mps / 2),
            slowing=scale.efforts(driving.comfort(room_m - ahead_m)[1]),
        )
        fits, walking, fell = row.room <= self._eased_room(m), Signal(), Signal()
        m.d.sync += settled.eq(walking & ~settled)
        with m.If(self.beat):
            m.d.sync += [walking.eq(1), fell.eq(0)]
        with m.Elif(settled & ~fits):
            m.d.sync += [probe.eq(probe - 1), fell.eq(1)]
        with m.Elif(settled & (fell | (probe == scale.top_speed))):
            m.d.sync += [self.aim.eq(row.speed), self.slowing.eq(row.slowing), walking.eq(0)]
        with m.Elif(settled):
            m.d.sync += probe.eq(probe + 1)
        return m
