"""The speed limiter (figure 5): no segment may be run in less than T0/a."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.driving import LIMITER_FLOOR_MPS
from ...line.plan import Plan
from ..lib.strobes import every, preset
from ..lib.tables import counting, read
from .chase import Comparator
from .timing import Timing


class MarkDiscriminator(wiring.Component):
    """Sorts marks into ordinary and special, in the same clock (figure 5, blocks 71 and 74).

    A mark is special while the ``window`` l0 is open: for ``window_pulses`` after an ordinary one.
    """

    mark: Signal
    pulse: Signal
    ordinary: Signal
    special: Signal
    window: Signal

    def __init__(self, *, window_pulses: int) -> None:
        self._pulses = window_pulses
        super().__init__(
            {"mark": In(1), "pulse": In(1), "ordinary": Out(1), "special": Out(1), "window": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left = Signal(range(self._pulses + 1))
        with m.If(self.ordinary):
            m.d.sync += left.eq(self._pulses)
        with m.Elif(self.pulse & self.window):
            m.d.sync += left.eq(left - 1)
        m.d.comb += [
            self.window.eq(left != 0),
            self.ordinary.eq(self.mark & ~self.window),
            self.special.eq(self.mark & self.window),
        ]
        return m


class ZoneCounter(wiring.Component):
    """Counts special marks modulo four (figure 5, block 83).

    ``zone`` takes the ``count`` once the window has closed, so the values that a group of marks
    passes through on the way have no effect.
    """

    special: Signal
    window: Signal
    load: Signal
    loaded: Signal
    count: Signal
    zone: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "special": In(1),
                "window": In(1),
                "load": In(1),
                "loaded": In(2),
                "count": Out(2),
                "zone": Out(2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.count.eq(Mux(self.load, self.loaded, self.count + self.special))
        with m.If(~self.window):
            m.d.sync += self.zone.eq(self.count)
        return m


class ReferenceRates(wiring.Component):
    """Marks off the reference time T of the zone (figure 5, blocks 84 and 86 to 89).

    The patent gives zone 3 no meaning; it gets the slowest rate. A period runs to its end when
    the zone changes.
    """

    zone: Signal
    elapsed: Signal

    def __init__(self, *, period_clocks: Sequence[int]) -> None:
        self._last = [clocks - 1 for clocks in (*period_clocks, max(period_clocks))]
        super().__init__({"zone": In(2), "elapsed": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left = Signal(range(max(self._last) + 1))
        last = read(m, self.zone, clocked=False, last=self._last).last
        m.d.comb += self.elapsed.eq(left == 0)
        m.d.sync += left.eq(left + Mux(self.elapsed, last, -1))
        return m


class PulseStore(wiring.Component):
    """A counter and its memory (figure 5: 77 and 78 hold L, 92 and 91 hold V).

    ``transfer`` stores the count, raised to ``floor``, and starts the next. It stops at ``most``.
    """

    pulse: Signal
    transfer: Signal
    stored: Signal

    def __init__(self, *, most: int, floor: int = 0, init: int = 0) -> None:
        self._most, self._floor = most, floor
        stored = preset(counting(most + 1), init)
        super().__init__({"pulse": In(1), "transfer": In(1), "stored": stored})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal(range(self._most + 1))
        with m.If(self.transfer):
            m.d.sync += self.stored.eq(Mux(count < self._floor, self._floor, count))
            m.d.sync += count.eq(self.pulse)
        with m.Elif(self.pulse & (count != self._most)):
            m.d.sync += count.eq(count + 1)
        return m


class Limiter(wiring.Component):
    """Cuts the motor at V = L and brakes at V > L (figure 5, logic 97 and what feeds it).

    L is the last segment divided by K, and never under a floor. Until the first mark it is that of
    the longest segment, within which no vehicle gets far from rest.
    """

    pulse: Signal
    mark: Signal
    zone: Signal
    cut: Signal
    brake: Signal

    def __init__(self, plan: Plan, timing: Timing) -> None:
        self._plan, self._timing = plan, timing
        super().__init__(
            {"pulse": In(1), "mark": In(1), "zone": In(2), "cut": Out(1), "brake": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick_s, marks = self._plan.line.service.tick_s, self._plan.marks
        divider = self._plan.driving.limiter_divider
        periods = [
            self._timing.clocks(tick_s / (a * divider)) for a in self._plan.driving.zone_factors
        ]
        floor = round(LIMITER_FLOOR_MPS * tick_s / (divider * marks.pulse_m))
        longest = max(floor, int(marks.segments.max()) // divider + 1)
        m.submodules.rates = rates = ReferenceRates(period_clocks=periods)
        m.submodules.segment = segment = PulseStore(most=longest, floor=floor, init=longest)
        m.submodules.speed = speed = PulseStore(most=longest + 1)
        m.submodules.comparator = comparator = Comparator(
            speed=speed.stored.shape(), allowed=segment.stored.shape()
        )
        m.d.comb += [
            rates.zone.eq(self.zone),
            segment.pulse.eq(every(m, divider, self.pulse)),  # divider 94
            segment.transfer.eq(self.mark),
            speed.pulse.eq(self.pulse),
            speed.transfer.eq(rates.elapsed),
            comparator.speed.eq(speed.stored),
            comparator.allowed.eq(segment.stored),
            self.cut.eq(~comparator.under),
            self.brake.eq(comparator.over),
        ]
        return m


class OrderGates(wiring.Component):
    """Lets a second opinion cut the motor or add the brake (figure 5, gates 98 and 99)."""

    motor_asked: Signal
    brake_asked: Signal
    cut: Signal
    stop: Signal
    motor: Signal
    brake: Signal

    def __init__(self) -> None:
        inputs = ("motor_asked", "brake_asked", "cut", "stop")
        super().__init__(dict.fromkeys(inputs, In(1)) | {"motor": Out(1), "brake": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            self.brake.eq(self.brake_asked | self.stop),
            self.motor.eq(self.motor_asked & ~self.cut & ~self.brake),
        ]
        return m
