# amaranth: UnusedElaboratable=no
"""The pilot of Paris line 4, as the prior art of ES 404397 describes it."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError
from ...line.signalled.segments import FULL_ERROR, SEGMENT_S
from ..lib.filters import SAMPLE
from ..lib.orders import COAST
from ..lib.strobes import delayed
from .differential import SAMPLE_HZ, DifferentialPickup

#: The effort that neither drives nor brakes. 0 is full brake, and twice this is full power.
#: T0 in the pilot's ticks. One tick is one step of effort.
SEGMENT_TICKS = round(COAST / FULL_ERROR)


class TimingPilot(wiring.Component):
    """Drives when a segment takes longer than ``segment_s``, and brakes when it takes less.

    A segment ends at any change of the pick-up's ``left`` and ``right``. The time that counts is
    the last segment's, or the present one's once that is longer, so a slow train is not left
    waiting for a bend. Both inputs high ask for full power, to start. Both low, or ``proceed``
    low, apply the full brake. ``motor`` and ``brake_release`` are the order; ``effort`` is the
    same order in proportion to the error. They follow within two clocks.
    """

    left: Signal
    right: Signal
    proceed: Signal
    motor: Signal
    brake_release: Signal
    effort: Signal

    def __init__(self, *, clock_hz: int, segment_s: float = SEGMENT_S) -> None:
        if not 0.15 <= segment_s <= 2:
            raise InputError(f"a segment time of {segment_s} s is out of range: use 0.15 to 2")
        self._tick_hz = round(SEGMENT_TICKS / segment_s)
        if clock_hz < self._tick_hz:
            raise InputError(
                f"a clock of {clock_hz} Hz is too slow to time segments of {segment_s} s: "
                f"use {self._tick_hz} Hz or more"
            )
        self._clock_hz = clock_hz
        super().__init__(
            {
                "left": In(1),
                "right": In(1),
                "proceed": In(1),
                "motor": Out(1),
                "brake_release": Out(1),
                "effort": Out(8),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The ticks are the carries of an accumulator: a slow clock has no divider that fits.
        phase = Signal((self._clock_hz // self._tick_hz).bit_length() + 12)
        tick = Signal()
        step = round(2 ** len(phase) * self._tick_hz / self._clock_hz)
        m.d.sync += Cat(phase, tick).eq(phase + step)

        shortest, longest = SEGMENT_TICKS - COAST, SEGMENT_TICKS + COAST
        present = Signal(range(longest + 1))
        last = Signal.like(present)
        sides = Cat(self.left, self.right)
        changed = sides != delayed(m, sides)
        with m.If(~sides.any()):
            m.d.sync += [present.eq(0), last.eq(0)]
        with m.Elif(sides.all()):
            m.d.sync += [present.eq(longest), last.eq(longest)]
        with m.Elif(changed):
            m.d.sync += [present.eq(0), last.eq(present)]
        with m.Elif(tick & (present != longest)):
            m.d.sync += present.eq(present + 1)

        taken = Mux(present > last, present, last)
        effort = Mux(self.proceed & (taken > shortest), taken - shortest, 0)
        m.d.sync += [
            self.effort.eq(effort),
            self.motor.eq(effort > COAST),
            self.brake_release.eq(effort >= COAST),
        ]
        return m


class MeanderPilot(wiring.Component):
    """All that a train carries: the differential pick-up, feeding the timing pilot."""

    left_coil: Signal
    right_coil: Signal
    proceed: Signal
    sample: Signal
    motor: Signal
    brake_release: Signal
    effort: Signal

    def __init__(
        self, *, clock_hz: int, sample_hz: int = SAMPLE_HZ, segment_s: float = SEGMENT_S
    ) -> None:
        self.pickup = DifferentialPickup(clock_hz=clock_hz, sample_hz=sample_hz)
        self.pilot = TimingPilot(clock_hz=clock_hz, segment_s=segment_s)
        super().__init__(
            {
                "left_coil": In(SAMPLE),
                "right_coil": In(SAMPLE),
                "proceed": In(1),
                "sample": Out(1),
                "motor": Out(1),
                "brake_release": Out(1),
                "effort": Out(8),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pickup = pickup = self.pickup
        m.submodules.pilot = pilot = self.pilot
        m.d.comb += [
            pickup.left_coil.eq(self.left_coil),
            pickup.right_coil.eq(self.right_coil),
            self.sample.eq(pickup.sample),
            pilot.left.eq(pickup.left),
            pilot.right.eq(pickup.right),
            pilot.proceed.eq(self.proceed),
            self.motor.eq(pilot.motor),
            self.brake_release.eq(pilot.brake_release),
            self.effort.eq(pilot.effort),
        ]
        return m
