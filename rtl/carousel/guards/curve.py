"""The braking law: equation (13) itself, from the distances between marks.

The patent bounds the distance to the ghost by a count of marks, and so trails it by a·v/γ. With
the real distance, v/2γ and a reaction time are enough.
"""

import math

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.driving import BEAT_S, EASE_BEATS, TACHOMETER_LAG_S, UNMEASURED_BRAKE
from ....line.track import Ints
from ...lib.arithmetic import clamped
from ...lib.tables import counting, read
from ..scale import Scale
from .braking import ONE, ONE_BITS


class RoomAhead(wiring.Component):
    """Measures from the interval's front to the ``target`` mark, in wheel pulses.

    ``room`` takes up each step of the ghost over several beats, which keeps the ticks out of the
    ride. It falls at once, and is never more than the counts showed two clocks ago. ``lead`` says,
    one clock after ``mark`` and ``target``, that the target is ahead. A weak brake needs more
    room, which is the same as having only its ``share`` of the ``distance``. The descents on the
    way take their part of that, and the one under the vehicle leaves it only ``held`` of its brake.
    """

    mark: Signal
    target: Signal
    lead: Signal
    since: Signal
    share: Signal
    pulse: Signal
    beat: Signal
    distance: Signal
    room: Signal
    held: Signal

    def __init__(self, scale: Scale) -> None:
        self._marks = scale.plan.marks
        mark = counting(len(scale.plan.marks))
        super().__init__(
            {
                "mark": In(mark),
                "target": In(mark),
                "lead": In(1),
                "since": In(scale.segment),
                "share": In(ONE_BITS + 1),
                "pulse": In(1),
                "beat": In(1),
                "distance": Out(scale.room.width + 1),
                "room": Out(scale.room),
                "held": Out(ONE_BITS + 1),
            }
        )

    def _less_descents(self, m: Module, usable: Value, *, wraps: Value) -> Value:
        marks, distance, bits = self._marks, self.distance, len(self.distance)
        *falls, lap = (
            np.round(marks.falls_m / marks.pulse_m).astype(np.int64) % (1 << bits)
        ).tolist()
        descents = np.diff(marks.falls_m) / np.diff(marks.edges_m)
        here = read(m, self.mark, clocked=True, fall_here=falls, descent=np.floor(ONE * descents))
        there = read(m, self.target, clocked=True, fall_there=falls).fall_there
        to_come = (there - here.fall_here + Mux(wraps, lap, 0))[:bits]
        fall = Signal(bits)
        m.d.sync += fall.eq(
            clamped(to_come - (self.since * here.descent >> ONE_BITS), (1 << bits) - 1)
        )
        m.d.comb += self.held.eq(clamped(self.share - here.descent, ONE))
        # Of a way too long to count, all is taken to be as steep as the steepest.
        usable -= Mux(distance.all(), math.ceil(descents.max() * (1 << bits)), fall)
        if descents.max() < UNMEASURED_BRAKE - 1 / 8:
            return usable
        # With no room at all, a vehicle could never go fast enough to measure its brake.
        return Mux(usable < distance >> 4, distance >> 4, usable)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        *places, lap = self._marks.pulses.tolist()
        here = read(m, self.mark, clocked=True, here=places).here
        there = read(m, self.target, clocked=True, there=places).there
        apart = there - here
        ahead = Mux(apart < 0, apart + lap, apart) - self.since
        distance = self.distance
        true = Signal.like(self.room)
        m.d.sync += distance.eq(Mux(self.lead, clamped(ahead, (1 << len(distance)) - 1), 0))
        usable = distance * self.share >> ONE_BITS
        m.d.comb += self.held.eq(self.share)
        if self._marks.falls_m[-1] > self._marks.pulse_m:
            usable = self._less_descents(m, usable, wraps=apart < 0)
        m.d.comb += true.eq(clamped(usable, (1 << len(true)) - 1))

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


class BrakingCurve(wiring.Component):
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
