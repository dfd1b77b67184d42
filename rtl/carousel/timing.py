"""Every clock and carrier rate of the carousel, derived and checked in one place."""

import math
from dataclasses import dataclass

from ...line.carousel import wire
from ...line.carousel.driving import BEAT_S
from ...line.errors import InputError
from ...line.plan import Plan

HARDWARE_CLOCK_HZ = wire.HARDWARE_CLOCK_HZ
MAX_CLOCK_HZ = 1_000_000_000
#: With fewer clocks to a carrier cycle, a false edge could not be told from a true one.
MIN_CARRIER_CLOCKS = 3
#: The longer reply has six edges, and takes three more cycles to come back.
MIN_SLOT_CYCLES = 9
#: A wheel pulse needs a clock high and a clock low, with a tenth in hand for overspeed.
CLOCKS_PER_PULSE = 2.2
#: How far the tick may be from T0 when the clock does not divide into it.
TICK_TOLERANCE = 0.002


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The rates of figure 4. A frame is one roll call of every slot, and half a tick."""

    clock_hz: int
    carrier_clocks: int
    frame_cycles: int
    slots: int
    #: The ticks of a lap, which the post counts to dispatch vehicles. 0 for a post with no depot.
    lap_ticks: int = 0
    #: A guarded reply fills only half of its slot, which leaves time for a long wire.
    short_replies: bool = False

    @classmethod
    def slowest(cls, plan: Plan) -> "Timing":
        """The slowest clock that resolves the wheel and the roll call, for simulation.

        It is a multiple of 240 Hz, so a beat, a frame and 0.1 s are whole numbers of clocks.
        """
        roll_call_hz = MIN_CARRIER_CLOCKS * MIN_SLOT_CYCLES * plan.vehicles * 2
        needed_hz = max(roll_call_hz / plan.line.service.tick_s, wheel_hz(plan), 960)
        return cls._with(plan, 240 * math.ceil(needed_hz / 240 - 1e-9), MIN_CARRIER_CLOCKS)

    @classmethod
    def for_clock(cls, plan: Plan, clock_hz: int) -> "Timing":
        """The timing for a given clock, with the fastest carrier up to the patent's 100 kHz."""
        slowest_hz = cls.slowest(plan).clock_hz
        if not slowest_hz <= clock_hz <= MAX_CLOCK_HZ:
            raise InputError(
                f"{plan.line.source}: --clock-hz: {clock_hz} cannot work. "
                f"This line needs {slowest_hz} to {MAX_CLOCK_HZ} Hz"
            )
        fewest = max(MIN_CARRIER_CLOCKS, math.ceil(clock_hz / wire.PATENT_CARRIER_HZ))
        fits = [cls._with(plan, clock_hz, clocks) for clocks in range(fewest, 2 * fewest + 1)]
        tick_s = plan.line.service.tick_s
        best = min(
            (fit for fit in fits if fit.slot_cycles >= MIN_SLOT_CYCLES),
            key=lambda fit: round(abs(fit.tick_s - tick_s), 9),
        )
        if abs(best.tick_s / tick_s - 1) > TICK_TOLERANCE:
            raise InputError(
                f"{plan.line.source}: --clock-hz: {clock_hz} does not divide into a tick of "
                f"{tick_s:g} s. {240 * math.ceil(clock_hz / 240)} does"
            )
        return best

    @classmethod
    def _with(cls, plan: Plan, clock_hz: int, carrier_clocks: int) -> "Timing":
        cycles = round(plan.line.service.tick_s / 2 * clock_hz / carrier_clocks)
        return cls(
            clock_hz=clock_hz,
            carrier_clocks=carrier_clocks,
            frame_cycles=cycles,
            slots=plan.vehicles,
            lap_ticks=plan.timetable.lap_ticks,
            short_replies=plan.short_replies,
        )

    @property
    def carrier_hz(self) -> float:
        return self.clock_hz / self.carrier_clocks

    @property
    def tick_s(self) -> float:
        return 2 * self.frame_cycles / self.carrier_hz

    @property
    def slot_cycles(self) -> int:
        """Cycles that are left over lie unused at the end of the frame."""
        return self.frame_cycles // self.slots

    @property
    def reply_cycles(self) -> tuple[int, int]:
        """How long a guarded reply lasts after an even, and after an odd, number of ticks."""
        return wire.reply_cycles(self.slot_cycles, short=self.short_replies)

    def longest_wire_m(self, *, guarded: bool, channels: int = 1) -> int:
        """The furthest that a vehicle may be from the post, along the wire."""
        slot = wire.Slot(
            cycles=self.slot_cycles, carrier_clocks=self.carrier_clocks, clock_hz=self.clock_hz
        )
        return slot.longest_wire_m(guarded=guarded, short=self.short_replies, channels=channels)

    @property
    def beat_clocks(self) -> int:
        return self.clocks(BEAT_S)

    def clocks(self, time_s: float) -> int:
        """The nearest number of clocks to ``time_s``, and at least one."""
        return max(1, round(time_s * self.clock_hz))


def wheel_hz(plan: Plan) -> float:
    """The slowest clock that resolves the wheel at the vehicle's top speed."""
    return CLOCKS_PER_PULSE * (plan.line.vehicle.max_speed_kmh / 3.6 / plan.marks.pulse_m)


def beats(time_s: float) -> int:
    """The number of beats that surely lasts ``time_s``, wherever in a beat it starts."""
    return math.ceil(time_s / BEAT_S - 1e-9) + 1
