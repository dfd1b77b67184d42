"""The curve that the driver rides: gentler than protection's, and scaled to the real brake."""

import numpy as np
from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S, EASE_BEATS, TACHOMETER_LAG_S, UNMEASURED_BRAKE
from ....line.track import Ints
from ...lib.arithmetic import clamped
from ...lib.tables import read
from ..scale import ONE, ONE_BITS, Scale


class ComfortRoom(wiring.Component):
    """Turns the ``distance`` to the target into the ``room`` that the driver uses.

    ``room`` takes up each step of the ghost over several beats, which keeps the ticks out of the
    ride, and falls at once. A weak brake needs more room, which is the same as having only its
    ``share`` of the distance. The descents on the way take their ``fall`` from that, and the
    ``descent`` under the vehicle leaves it only ``held`` of its brake.
    """

    distance: Signal
    fall: Signal
    descent: Signal
    share: Signal
    pulse: Signal
    beat: Signal
    room: Signal
    held: Signal

    def __init__(self, scale: Scale) -> None:
        marks = scale.plan.marks
        self._steepest = (np.diff(marks.falls_m) / np.diff(marks.edges_m)).max()
        super().__init__(
            dict.fromkeys(("distance", "fall"), In(scale.distance))
            | dict.fromkeys(("descent", "share"), In(ONE_BITS + 1))
            | {"pulse": In(1), "beat": In(1), "room": Out(scale.room), "held": Out(ONE_BITS + 1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        usable = ((self.distance * self.share) >> ONE_BITS) - self.fall
        if self._steepest >= UNMEASURED_BRAKE - 1 / 8:
            # With no room at all, a vehicle could never go fast enough to measure its brake.
            usable = Mux(usable < self.distance >> 4, self.distance >> 4, usable)
        true = Signal.like(self.room)
        held = clamped(self.share - self.descent, ONE) if self._steepest else self.share
        m.d.comb += [true.eq(clamped(usable, (1 << len(true)) - 1)), self.held.eq(held)]

        kept_back = true - self.room
        with m.If(kept_back <= 0):
            m.d.sync += self.room.eq(true)
        with m.Elif(self.beat):
            m.d.sync += self.room.eq(self.room + (kept_back >> (EASE_BEATS.bit_length() - 1)) + 1)
        with m.Elif(self.pulse & (self.room != 0)):
            m.d.sync += self.room.eq(self.room - 1)
        return m


def curve_rows(scale: Scale) -> dict[str, Ints]:
    """Returns, for each speed, the room that it needs and the regulator's aim with that room."""
    driving, pulse_m = scale.plan.driving, scale.plan.marks.pulse_m
    distance_m = driving.braking_distance_m(np.arange(scale.top_speed + 1) * scale.speed_mps)
    # A row serves for any room up to the next row's, so the regulator takes the middle.
    room_m = (distance_m + np.append(distance_m[1:], distance_m[-1])) / 2
    comfort_mps, slowing_mps2 = driving.comfort(room_m)
    # The effort acts a little further on, where less slowing is needed.
    ahead_m = comfort_mps * (driving.line.vehicle.response_s + 2 * BEAT_S)
    _, needed_mps2 = driving.comfort(room_m - ahead_m)
    # A slowing vehicle's tachometer reads high.
    reading_mps = comfort_mps + slowing_mps2 * TACHOMETER_LAG_S
    return {
        "distance": np.ceil(distance_m / pulse_m).astype(np.int64),
        "comfort": scale.speeds(reading_mps + scale.speed_mps / 2),
        "slowing": scale.efforts(needed_mps2),
    }


class ComfortCurve(wiring.Component):
    """Finds the highest speed ``allowed`` whose braking distance fits in ``room``.

    It walks a table, one row every two clocks, and needs no multiplier or root. ``comfort`` and
    ``slowing`` are the regulator's speed and deceleration for the same room.
    """

    room: Signal
    allowed: Signal
    comfort: Signal
    slowing: Signal

    def __init__(self, scale: Scale) -> None:
        self._rows, self._top = curve_rows(scale), scale.top_speed
        super().__init__(
            {
                "room": In(scale.room),
                "allowed": Out(scale.speed),
                "comfort": Out(scale.speed),
                "slowing": Out(6),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        probe = Signal.like(self.allowed)
        settled = Signal()
        row = read(m, probe, clocked=True, **self._rows)
        m.d.sync += settled.eq(~settled)
        with m.If(settled & (row.distance <= self.room)):
            m.d.sync += [
                self.allowed.eq(probe),
                self.comfort.eq(row.comfort),
                self.slowing.eq(row.slowing),
                probe.eq(probe + (probe != self._top)),
            ]
        with m.Elif(settled):
            m.d.sync += [self.allowed.eq(probe - 1), probe.eq(probe - 1)]
        return m
