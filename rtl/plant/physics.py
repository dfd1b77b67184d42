"""A vehicle's motor, brake and motion."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...line.track import DRAG_PER_S, ROLLING_MPS2
from ..lib.orders import COAST, FULL_EFFORT
from ..lib.strobes import preset
from ..lib.tables import counting
from .units import DELAY_SAMPLES, FINE_BITS, GATHER_BITS, Units

#: ``slide`` is the share of the motion that the wheel does not see, out of this.
FULL_SLIDE = 128


class Drive(wiring.Component):
    """The motor and the brake: after a dead time, each moves towards ``effort`` at limited jerk.

    ``traction`` and ``braking`` are in steps of `effort`. ``brake_gain`` makes the brake stronger
    than rated. It starts fully applied.
    """

    effort: Signal
    sample: Signal
    slew: Signal
    traction: Signal
    braking: Signal

    def __init__(self, units: Units, *, brake_gain: float = 1.0) -> None:
        motor = round(units.line.vehicle.acceleration_mps2 / units.effort_mps2)
        self._motor = min(motor, FULL_EFFORT - COAST)
        self._brake = round(COAST * brake_gain)
        super().__init__(
            {
                "effort": In(8),
                "sample": In(1),
                "slew": In(1),
                "traction": Out(counting(self._motor + 1)),
                "braking": preset(counting(self._brake + 1), self._brake),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        queue: Memory = Memory(shape=8, depth=DELAY_SAMPLES, init=[])
        m.submodules.queue = queue
        writer, reader = queue.write_port(), queue.read_port()
        oldest = Signal(range(DELAY_SAMPLES))
        m.d.sync += oldest.eq(oldest + self.sample)
        m.d.comb += [
            writer.addr.eq(oldest),
            writer.data.eq(self.effort),
            writer.en.eq(self.sample),
            reader.addr.eq(oldest),
        ]
        with m.If(self.slew):
            asked = reader.data - COAST
            brake_asked = -asked * self._brake >> (COAST.bit_length() - 1)
            for force, wanted, most in (
                (self.traction, asked, self._motor),
                (self.braking, brake_asked, self._brake),
            ):
                with m.If((force < wanted) & (force != most)):
                    m.d.sync += force.eq(force + 1)
                with m.Elif((force > wanted) & (force != 0)):
                    m.d.sync += force.eq(force - 1)
        return m


class Motion(wiring.Component):
    """Newton's law for one vehicle. ``forward`` and ``backward`` mark each cell that it enters.

    Brake and resistance oppose the motion and can hold the vehicle at rest; where they do not, a
    ``slope`` rolls it back. The motor gives nothing at the top speed. The ``wheel`` makes one
    pulse per cell in either direction.
    """

    accelerate: Signal
    traction: Signal
    braking: Signal
    slope: Signal
    slide: Signal
    speed: Signal
    fraction: Signal
    forward: Signal
    backward: Signal
    wheel: Signal

    def __init__(self, units: Units) -> None:
        self._units = units
        super().__init__(
            {
                "accelerate": In(1),
                "traction": In(8),
                "braking": In(8),
                "slope": In(signed(10)),
                "slide": In(range(FULL_SLIDE + 1)),
                "speed": Out(units.speed),
                "fraction": Out(units.fraction_bits),
                "forward": Out(1),
                "backward": Out(1),
                "wheel": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        units, speed = self._units, self.speed
        top = int((units.line.vehicle.max_speed_kmh / 3.6 - 0.1) / units.speed_mps)
        # Drag needs only the top bits of the speed, and is summed with five bits of fraction.
        coarse, one = len(speed) - 6, 1 << 5
        drag = round(one * DRAG_PER_S * units.speed_mps * (1 << coarse) / units.acceleration_mps2)
        # Half a step of each makes up for the bits dropped from the speed and from the sum.
        rounding = drag // 2 + one // 2
        rolling = round(one * ROLLING_MPS2 / units.acceleration_mps2) + rounding

        with m.If(self.accelerate):
            push = (Mux(speed >= top, 0, self.traction) << FINE_BITS) - self.slope
            hold = (self.braking << FINE_BITS) + ((speed >> coarse) * drag + rolling >> 5)
            reversing = Mux(speed == 0, push < 0, speed < 0)
            moved = speed + push + Mux(reversing, hold, -hold)
            m.d.sync += speed.eq(Mux((moved < 0) == reversing, moved, 0))

        travel = speed >> GATHER_BITS
        carry, slipped = Signal(signed(2)), Signal.like(self.fraction)
        m.d.sync += [
            Cat(self.fraction, carry).eq(self.fraction + travel),
            slipped.eq(slipped + (travel * self.slide >> (FULL_SLIDE.bit_length() - 1))),
            self.wheel.eq((self.fraction - slipped)[len(slipped) - 1]),
        ]
        m.d.comb += [self.forward.eq(carry == 1), self.backward.eq(carry == -1)]
        return m
