"""The circuits that measure the train's speed (figures 2 and 3)."""

import math

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import require
from ..lib.quantities import SPEED
from ..lib.strobes import every, lasted, rose, synchronised
from .divider import quotient
from .vehicle import VehicleRates

#: Timers count a tick no faster than this, so that a fast clock does not widen them.
MAX_TICK_HZ = 32_000


def time_base(m: Module, clock_hz: int) -> tuple[Value, float]:
    """Returns a strobe for timers, and its rate in Hz."""
    period = math.ceil(clock_hz / MAX_TICK_HZ)
    return every(m, period), clock_hz / period


class Tachometer(wiring.Component):
    """Turns wheel pulses into a speed (figure 2, 46 to 53).

    It times a whole number of pulses over at least ``WINDOW_S``, so it is as exact at a crawl as
    at speed. When the next pulse is overdue the reading falls, and under ``SLOWEST_MPS`` it is 0.
    ``wheel`` may be asynchronous; ``pulse`` is a strobe for each of its rising edges.
    """

    WINDOW_S = 0.08
    SLOWEST_MPS = 0.05

    wheel: Signal
    pulse: Signal
    speed_mmps: Signal

    def __init__(self, *, clock_hz: int, vehicle: VehicleRates) -> None:
        vehicle.check_clock(clock_hz)
        self._clock_hz = clock_hz
        self._vehicle = vehicle
        super().__init__({"wheel": In(1), "pulse": Out(1), "speed_mmps": Out(SPEED)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, tick_hz = time_base(m, self._clock_hz)
        window = round(self.WINDOW_S * tick_hz)
        timeout = max(window, round(self._vehicle.pulse_m / self.SLOWEST_MPS * tick_hz))
        # Travel is kept in mm × ticks per second, so that travel / ticks is in mm/s.
        stride = round(self._vehicle.pulse_mm * tick_hz)

        travel = Signal(range((window << SPEED.width) + 2 * stride))
        elapsed = Signal(range(window + timeout + 2), init=timeout)
        silence = Signal(range(timeout + 1), init=timeout)
        last_travel, last_elapsed = Signal.like(travel), Signal.like(elapsed)
        stopped = silence == timeout

        m.d.sync += self.pulse.eq(rose(m, synchronised(m, self.wheel)))
        with m.If(tick & ~stopped):
            m.d.sync += [elapsed.eq(elapsed + 1), silence.eq(silence + 1)]
        with m.If(self.pulse):
            m.d.sync += silence.eq(tick)
            with m.If(elapsed >= window):
                m.d.sync += [last_travel.eq(travel + stride), last_elapsed.eq(elapsed)]
                m.d.sync += [travel.eq(0), elapsed.eq(tick)]
            with m.Elif(travel < window << SPEED.width):  # chatter must not wrap to a low speed
                m.d.sync += travel.eq(travel + stride)

        overdue = silence > last_elapsed
        dividend = Mux(stopped, 0, Mux(overdue, stride, last_travel))
        divisor = Mux(overdue, silence, last_elapsed)
        m.d.comb += self.speed_mmps.eq(quotient(m, dividend, divisor, SPEED.width))
        return m


class TachometerBank(wiring.Component):
    """Four tachometers that watch each other in pairs (figure 2, 46 to 79).

    ``speed_mmps`` is the highest reading, as through diodes 69 to 72, and ``pulse`` comes from a
    wheel that keeps up with it. ``healthy`` (relay TSR) falls once wheels 0 and 1, or 2 and 3, have
    disagreed for ``allowance_s``, which lets a short slide pass.
    """

    #: Two readings agree within this, plus 1/16 for wheels of unequal size.
    TOLERANCE_MMPS = 250

    wheels: Signal
    pulse: Signal
    speed_mmps: Signal
    healthy: Signal

    def __init__(self, *, clock_hz: int, vehicle: VehicleRates, allowance_s: float = 2.5) -> None:
        require("allowance_s", allowance_s, 0.1, 10)
        vehicle.check_clock(clock_hz)
        self._clock_hz = clock_hz
        self._vehicle = vehicle
        self._allowance_s = allowance_s
        super().__init__(
            {"wheels": In(4), "pulse": Out(1), "speed_mmps": Out(SPEED), "healthy": Out(1)}
        )

    def _behind(self, speed: Value, fastest: Value) -> Value:
        return speed + fastest.shift_right(4) + self.TOLERANCE_MMPS < fastest

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, tick_hz = time_base(m, self._clock_hz)
        meters = [Tachometer(clock_hz=self._clock_hz, vehicle=self._vehicle) for _ in range(4)]
        for index, meter in enumerate(meters):
            m.submodules[f"tachometer_{index}"] = meter
            m.d.comb += meter.wheel.eq(self.wheels[index])

        highs, faults = [], []
        for first, second in (meters[:2], meters[2:]):
            a, b = first.speed_mmps, second.speed_mmps
            high, low = Signal(SPEED), Signal(SPEED)
            m.d.sync += [high.eq(Mux(a > b, a, b)), low.eq(Mux(a > b, b, a))]
            highs.append(high)
            allowance = round(self._allowance_s * tick_hz)
            faults.append(lasted(m, self._behind(low, high), allowance, tick))
        m.d.sync += self.speed_mmps.eq(Mux(highs[0] > highs[1], highs[0], highs[1]))
        m.d.sync += self.healthy.eq(~(faults[0] | faults[1]))

        counted = Signal(2)
        counted_mmps = Cat(*(meter.speed_mmps for meter in meters)).word_select(
            counted, SPEED.width
        )
        m.d.comb += self.pulse.eq(Cat(*(meter.pulse for meter in meters)).bit_select(counted, 1))
        with m.If(self._behind(counted_mmps, self.speed_mmps)):
            m.d.sync += counted.eq(counted + 1)
        return m


class NoMotionDetector(wiring.Component):
    """Says that the train is at rest (figure 3, 80 to 89 and relay NMR).

    ``standstill`` rises once the speed has stayed under ``THRESHOLD_MMPS`` for ``CONFIRM_S``, and
    falls a clock after it no longer is. That is the inverse of NMR, so that 0 keeps the doors shut.
    """

    THRESHOLD_MMPS = 100
    CONFIRM_S = 0.5

    speed_mmps: Signal
    standstill: Signal

    def __init__(self, *, clock_hz: int) -> None:
        self._clock_hz = clock_hz
        super().__init__({"speed_mmps": In(SPEED), "standstill": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, tick_hz = time_base(m, self._clock_hz)
        slow = self.speed_mmps < self.THRESHOLD_MMPS
        m.d.comb += self.standstill.eq(lasted(m, slow, round(self.CONFIRM_S * tick_hz), tick))
        return m
