"""The counters whose sum is the distance to go (figure 2)."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.arithmetic import lesser, scaled
from ..lib.quantities import DISTANCE
from .layout import Layout


def nominal_span(layout: Layout, pulse_m: float) -> int:
    """Returns how many pulses a new wheel gives from marker PEM to the centre."""
    return round(layout.entry_m / pulse_m)


def span_range(layout: Layout, pulse_m: float) -> range:
    """Returns the range of counts over that stretch that wheel wear can explain: ±10%."""
    nominal = nominal_span(layout, pulse_m)
    return range(nominal - nominal // 10, nominal + nominal // 10 + 1)


class WheelGauge(wiring.Component):
    """Measures the wheel over the known stretch from PEM to CLM. It is not in the patent.

    The patent's last correction comes up to a car before the stop, and 3% of 21 m is 0.63 m.
    ``span`` is the last count that wear can explain, and a new wheel's until there is one.
    """

    entry: Signal
    centre: Signal
    pulse: Signal
    span: Signal

    def __init__(self, *, layout: Layout, pulse_m: float) -> None:
        self._nominal = nominal_span(layout, pulse_m)
        self._plausible = span_range(layout, pulse_m)
        super().__init__(
            {
                "entry": In(1),
                "centre": In(1),
                "pulse": In(1),
                "span": Out(range(self._plausible.stop)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        idle = self._plausible.stop
        count = Signal(range(idle + 1), init=idle)
        span = Signal.like(self.span, init=self._nominal)
        m.d.comb += self.span.eq(span)
        with m.If(self.entry):
            m.d.sync += count.eq(self.pulse)
        with m.Elif(self.centre):
            m.d.sync += count.eq(idle)
            with m.If((count >= self._plausible.start) & (count != idle)):
                m.d.sync += span.eq(count)
        with m.Elif(self.pulse & (count != idle)):
            m.d.sync += count.eq(count + 1)
        return m


class VernierCounter(wiring.Component):
    """Counts wheel pulses down through half a car (figure 2, 45 and zero detector 59).

    ``span`` pulses correspond to ``max_cars`` half cars. The counter therefore loads ``span`` and
    subtracts ``max_cars`` for each pulse, which avoids any rounding error. At zero it strobes
    ``carry`` and starts again, unless this half car is the ``last``.
    """

    load: Signal
    pulse: Signal
    last: Signal
    span: Signal
    carry: Signal
    left_mm: Signal

    def __init__(self, *, layout: Layout, pulse_m: float) -> None:
        self._step = layout.max_cars
        self._unit_mm = 1000 * pulse_m / layout.max_cars
        super().__init__(
            {
                "load": In(1),
                "pulse": In(1),
                "last": In(1),
                "span": In(range(span_range(layout, pulse_m).stop)),
                "carry": Out(1),
                "left_mm": Out(DISTANCE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal(len(self.span) + 1)
        spent = count <= self._step
        m.d.comb += self.carry.eq(self.pulse & spent & ~self.last)
        with m.If(self.load):
            m.d.sync += count.eq(self.span)
        with m.Elif(self.carry):
            m.d.sync += count.eq(count + self.span - self._step)
        with m.Elif(self.pulse):
            m.d.sync += count.eq(Mux(spent, 0, count - self._step))
        m.d.comb += self.left_mm.eq(scaled(count, self._unit_mm))
        return m


class CarCounters(wiring.Component):
    """The car counter 47, by-pass counter 48, comparator 49 and length register 50 (figure 2).

    ``approach`` loads the distance D for the shortest train. Each ``carry`` takes a half car off
    it, and at first adds one to the by-pass counter, until that matches the register. Then
    ``governing`` rises, with D still to go. ``halves`` is the sum of both counters.

    ``entry``, ``centre`` and ``car`` correct the count, and ``reload`` the vernier with it. The
    first two also begin a stop whose earlier markers were missed. ``depart`` ends it.
    """

    cars: Signal
    short_by: Signal
    approach: Signal
    entry: Signal
    centre: Signal
    car: Signal
    carry: Signal
    depart: Signal
    reload: Signal
    governing: Signal
    halves: Signal

    def __init__(self, *, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "cars": In(range(layout.max_cars + 1)),
                "short_by": In(range(layout.approach_halves)),
                "approach": In(1),
                "entry": In(1),
                "centre": In(1),
                "car": In(1),
                "carry": In(1),
                "depart": In(1),
                "reload": Out(1),
                "governing": Out(1),
                "halves": Out(range(layout.approach_halves + layout.max_cars)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        layout = self._layout
        register = Signal(range(layout.max_cars + 1))
        bypass = Signal.like(register)
        count = Signal.like(self.halves)  # leaves out the half car that is in the vernier
        begun, centred = Signal(), Signal()

        cars = Mux(self.cars > layout.max_cars, layout.max_cars, self.cars)
        with m.If(~begun):
            m.d.sync += register.eq(Mux(cars < layout.min_cars, 0, cars - layout.min_cars))
        with m.Elif(bypass == register):
            m.d.sync += self.governing.eq(1)

        def load(halves: Value, bypassed: Value) -> None:
            m.d.comb += self.reload.eq(1)
            m.d.sync += [count.eq(halves - 1), bypass.eq(bypassed), begun.eq(1)]

        # A car's first axle is at the centre when a whole number of cars is behind it, which fixes
        # the parity of the half cars to go. Rounding to it lets a lost break do no harm.
        odd_one_out = (count + register + layout.min_cars)[0] == 0
        with m.If(self.depart):
            m.d.sync += [begun.eq(0), centred.eq(0), self.governing.eq(0)]
        with m.Elif(self.approach & ~begun):
            short_by = lesser(self.short_by, Const(layout.approach_halves - 1))
            load(layout.approach_halves - short_by, Mux(short_by == 0, 0, register))
        with m.Elif(self.entry & ~centred):
            load(Const(layout.entry_halves), register)
        with m.Elif(self.centre & ~centred):
            load(register + layout.min_cars, Const(0))
            m.d.sync += [centred.eq(1), self.governing.eq(1)]
        with m.Elif(self.car & centred & ~(odd_one_out & (count == 0))):
            load(count + 1 - odd_one_out, Const(0))
        with m.Elif(self.carry & begun):
            with m.If(count == 0):
                m.d.sync += bypass.eq(bypass - 1)
            with m.Else():
                m.d.sync += count.eq(count - 1)
                with m.If(~self.governing & (bypass != register)):
                    m.d.sync += bypass.eq(bypass + 1)
        m.d.comb += self.halves.eq(count + bypass)
        return m
