"""A vehicle's motor, brake and motion."""

from collections.abc import Callable
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...line.conditions import SLIPPING_GRIP, power_share, real_resistance_mps2
from ...line.track import Floats, resistance_mps2
from ..lib.arithmetic import lesser, scaled
from ..lib.orders import COAST, FULL_EFFORT
from ..lib.strobes import preset
from ..lib.tables import counting, read
from .probes import FAULTS, FORCE_ONE
from .units import DELAY_SAMPLES, FINE_BITS, GATHER_BITS, PACE, Units

#: Drag and the motor's curve need only this many top bits of the speed.
_COARSE_BITS = 7


def _by_speed(m: Module, units: Units, speed: Value, **laws: Callable[[Floats], Floats]) -> Any:
    """Returns each of ``laws``, a function of the speed in m/s, rounded."""
    shift, half = len(speed) - _COARSE_BITS, 1 << _COARSE_BITS - 1
    # The table is addressed in two's complement, and each row serves for its middle.
    speeds_mps = (np.r_[0:half, -half:0] + 0.5) * (1 << shift) * units.speed_mps
    columns = {name: np.round(law(np.abs(speeds_mps))) for name, law in laws.items()}
    return read(m, speed[shift:], clocked=False, **columns)


def _off_by(force: Value, error: Value) -> Value:
    return force + (force * error + FORCE_ONE // 2 >> exact_log2(FORCE_ONE))


class Drive(wiring.Component):
    """The motor and the service brake: after a dead time, each follows ``effort`` at limited jerk.

    ``traction`` and ``braking`` are in steps of `effort`. ``brake_gain`` makes the brake stronger
    than rated, on top of its error in ``faults``. It starts fully applied. The motor gives nothing
    while it is ``cut``.
    """

    effort: Signal
    cut: Signal
    pace: data.View
    faults: data.View
    speed: Signal
    traction: Signal
    braking: Signal

    def __init__(self, units: Units, *, brake_gain: float = 1.0) -> None:
        self._units = units
        motor = round(units.line.vehicle.acceleration_mps2 / units.effort_mps2)
        self._motor = min(motor, FULL_EFFORT - COAST)
        self._brake = round(COAST * brake_gain)
        super().__init__(
            {
                "effort": In(8),
                "cut": In(1),
                "pace": In(PACE),
                "faults": In(FAULTS),
                "speed": In(units.speed),
                "traction": Out(counting(2 * self._motor)),
                "braking": preset(counting(2 * self._brake), self._brake),
            }
        )

    def _delayed(self, m: Module, effort: Value) -> Value:
        queue: Memory = Memory(shape=8, depth=DELAY_SAMPLES, init=[])
        m.submodules.queue = queue
        writer, reader = queue.write_port(), queue.read_port()
        newest = Signal(range(DELAY_SAMPLES))
        m.d.sync += newest.eq(newest + self.pace.sample)
        m.d.comb += [
            writer.addr.eq(newest),
            writer.data.eq(effort),
            writer.en.eq(self.pace.sample),
            reader.addr.eq(newest - self._units.delay_samples - self.faults.dead_time_error),
        ]
        return reader.data

    def elaborate(self, platform: object) -> Module:
        m = Module()
        faults = self.faults
        received = (self.effort | faults.effort_high) & ~faults.effort_low
        asked = self._delayed(m, Mux(faults.stall, 0, received)) - COAST
        curve = _by_speed(m, self._units, self.speed, motor=lambda v: self._motor * power_share(v))
        most = Mux(faults.traction, 0, Mux(faults.real_curves, curve.motor, self._motor))
        motor_asked = Mux(faults.motor_on, most, lesser(asked, most))
        obeyed = Mux(
            faults.brake_shortfall == 0, -asked, lesser(-asked, COAST - faults.brake_shortfall)
        )
        brake_asked = obeyed * self._brake >> exact_log2(COAST)
        with m.If(self.pace.slew):
            for force, other, wanted in (
                (self.traction, self.braking, _off_by(motor_asked, faults.motor_error)),
                (self.braking, self.traction, _off_by(brake_asked, faults.brake_error)),
            ):
                # A drive with one force takes it through zero to go from braking to power.
                with m.If(force < wanted):
                    m.d.sync += force.eq(force + ~(faults.one_force & (other != 0)))
                with m.Elif((force > wanted) & (force != 0)):
                    m.d.sync += force.eq(force - 1)
        with m.If(self.cut):
            m.d.sync += self.traction.eq(0)
        return m


class Rail(wiring.Component):
    """Passes a force to the track, as far as the adhesion in ``faults`` allows.

    The wheel ``slips`` while it is asked for more. If it has no slide protection, it then passes
    on less than the adhesion.
    """

    asked: Signal
    faults: data.View
    force: Signal
    slips: Signal

    def __init__(self, force: Shape) -> None:
        super().__init__(
            {"asked": In(force), "faults": In(FAULTS), "force": Out(force), "slips": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        grip = self.faults.adhesion
        slipping = Mux(self.faults.wheels_lock, -scaled(-grip, SLIPPING_GRIP, bits=2), grip)
        m.d.comb += [
            self.slips.eq((grip != 0) & (self.asked > grip)),
            self.force.eq(Mux(self.slips, slipping, self.asked)),
        ]
        return m


class Motion(wiring.Component):
    """Newton's law for one vehicle. ``forward`` and ``backward`` mark each cell that it enters.

    Brake and resistance oppose the motion and can hold the vehicle at rest; where they do not, a
    ``slope`` rolls it back. The motor gives nothing at the top speed.
    """

    accelerate: Signal
    traction: Signal
    braking: Signal
    slope: Signal
    real_curves: Signal
    speed: Signal
    fraction: Signal
    forward: Signal
    backward: Signal

    def __init__(self, units: Units) -> None:
        self._units = units
        super().__init__(
            {
                "accelerate": In(1),
                "traction": In(9),
                "braking": In(10),
                "slope": In(signed(10)),
                "real_curves": In(1),
                "speed": Out(units.speed),
                "fraction": Out(units.fraction_bits),
                "forward": Out(1),
                "backward": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        units, speed = self._units, self.speed
        top = int((units.line.vehicle.max_speed_kmh / 3.6 - 0.1) / units.speed_mps)
        resistance = _by_speed(
            m, units, speed, ideal=lambda v: resistance_mps2(v) / units.acceleration_mps2
        ).ideal
        real = _by_speed(
            m, units, speed, real=lambda v: real_resistance_mps2(v) / units.acceleration_mps2
        ).real

        with m.If(self.accelerate):
            push = (Mux(speed >= top, 0, self.traction) << FINE_BITS) - self.slope
            hold = (self.braking << FINE_BITS) + Mux(self.real_curves, real, resistance)
            reversing = Mux(speed == 0, push < 0, speed < 0)
            moved = speed + push + Mux(reversing, hold, -hold)
            m.d.sync += speed.eq(Mux((moved < 0) == reversing, moved, 0))

        carry = Signal(signed(2))
        m.d.sync += Cat(self.fraction, carry).eq(self.fraction + (speed >> GATHER_BITS))
        m.d.comb += [self.forward.eq(carry == 1), self.backward.eq(carry == -1)]
        return m
