"""The three intervention curves: cut traction, apply the service brake, apply the emergency brake.

The first two are the patent's coast and brake orders, and contain any driver as long as the drive
obeys. The third contains a drive that does not.
"""

import math

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.track import Ints
from ...lib.arithmetic import clamped
from ...lib.orders import COAST, FULL_EFFORT
from ...lib.strobes import lasted
from ...lib.tables import read
from ..scale import Scale

#: Traction ends this far under the service curve, as a shift of the speed. A motor that is still
#: fading adds a run that grows with the speed, and so does this margin.
_COASTING_SHIFT = 5
_SERVICE, _EMERGENCY, _SPARE, _MORE_SPARE = range(4)


def needed_room(scale: Scale) -> dict[str, Ints]:
    """Returns, for each speed, the room that the service and the emergency brake need."""
    driving, pulse_m = scale.plan.driving, scale.plan.marks.pulse_m
    speeds_mps = np.arange(1 << scale.speed.width) * scale.speed_mps
    emergency_m = driving.margins.room_m(speeds_mps)
    # With no room left, a vehicle may run on for `overshoot_m`. A speed that could not stop after
    # that must be caught as the room ends, so it needs one pulse.
    least = emergency_m + driving.margins.overshoot_m * driving.emergency.level_share > 0
    return {
        "service": np.ceil(driving.braking_distance_m(speeds_mps) / pulse_m).astype(np.int64),
        "emergency": np.maximum(np.ceil(emergency_m / pulse_m), least).astype(np.int64),
    }


class BrakingCurves(wiring.Component):
    """Compares the ``speed`` with the ``room`` ahead and with the ``ceiling``.

    ``brake`` calls for the service brake and ``emergency`` for the other, within five clocks. The
    latter also acts on a vehicle whose ``wheel_speed`` is a little above the ceiling. That is the
    measured speed, with no dead reckoning. And it acts on one that runs on with no room,
    unless that one is ``searching`` for its target mark: its room may have ended too soon.

    ``most`` is the most effort allowed. It falls in proportion to the speed that is left under the
    service curve and the ceiling, so that the motor has faded when the brake is needed. On a climb
    it has the ``bias`` in hand, and half as much again for a weak motor.
    """

    speed: Signal
    wheel_speed: Signal
    room: Signal
    ceiling: Signal
    bias: Signal
    pulse: Signal
    searching: Signal
    most: Signal
    brake: Signal
    emergency: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            dict.fromkeys(("speed", "wheel_speed", "ceiling"), In(scale.speed))
            | {
                "room": In(scale.distance),
                "bias": In(scale.bias),
                "pulse": In(1),
                "searching": In(1),
            }
            | {"most": Out(8), "brake": Out(1), "emergency": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, scale = Module(), self._scale
        driving, speed, gain = scale.plan.driving, self.speed, scale.holding_quarters
        widest = math.ceil(4 * scale.motor_effort / gain)

        # One table answers four questions in turn, each in the phase after it was asked.
        phase, spare = Signal(2), Signal(range(widest + 1))
        # The last two ask whether the vehicle could be faster by `spare`, and by one more.
        faster = speed + Mux(phase[1], spare + phase[0], 0)
        asked = (faster + Mux(phase[1], speed >> _COASTING_SHIFT, 0))[: len(speed)]
        rooms = needed_room(scale)
        rows = np.stack([rooms["service"], rooms["emergency"]], axis=1).ravel()
        needed = read(m, Cat(phase == _EMERGENCY, asked), clocked=True, needed=rows).needed
        too_fast, over, too_close = Signal(), Signal(), Signal()
        m.d.sync += [phase.eq(phase + 1), too_fast.eq(faster > self.ceiling)]
        short = needed > self.room
        with m.Switch((phase - 1)[:2]):
            with m.Case(_SERVICE):
                m.d.sync += over.eq(short | too_fast)
            with m.Case(_EMERGENCY):
                m.d.sync += too_close.eq(short)
            with m.Case(_SPARE), m.If((short | too_fast) & (spare != 0)):
                m.d.sync += spare.eq(spare - 1)
            with m.Case(_MORE_SPARE), m.If(~short & ~too_fast & (spare != widest)):
                m.d.sync += spare.eq(spare + 1)

        climb = Mux(self.bias < 0, 0, self.bias + (self.bias >> 1))
        traction = Mux(spare == 0, 0, climb + ((spare * gain) >> 2))
        overshoot = int(driving.margins.overshoot_m / scale.plan.marks.pulse_m)
        runs_on = lasted(m, (self.room == 0) & ~self.searching, overshoot, self.pulse)
        gap = int(scale.speeds(driving.margins.ceiling_gap_mps))
        m.d.comb += [
            self.most.eq(clamped(COAST + traction, FULL_EFFORT)),
            self.brake.eq(over),
            self.emergency.eq(too_close | runs_on | (self.wheel_speed > self.ceiling + gap)),
        ]
        return m
