"""A train in floating point, and a rig that turns its speed into wheel pulses."""

import gc
import math
import warnings
from collections import deque

from amaranth import Module, Signal
from amaranth.hdl import UnusedElaboratable
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ghostrail.line.errors import InputError

STEP_S = 0.04
DEAD_TIME_S = 0.2
JERK_MPS3 = 2.0
RATE_MPS2 = 1.3
PHASE_BITS = 20


class Rig(wiring.Component):
    """Shows the ports of `cores` side by side, with an oscillator `rate_N` on each wheel input.

    The oscillators spare Python a wake-up at every pulse. `cores` maps a prefix to a component.
    """

    def __init__(self, wheels, **cores):
        self.wheel_inputs, self.cores, self.inner = wheels, cores, {}
        members = {f"rate_{index}": In(PHASE_BITS) for index in range(len(wheels))}
        for prefix, core in cores.items():
            for name, member in core.signature.members.items():
                if getattr(core, name) is not wheels:
                    outer = name if prefix == "main" else f"{prefix}_{name}"
                    members[outer], self.inner[outer] = member, getattr(core, name)
        super().__init__(members)

    def elaborate(self, platform):
        m = Module()
        m.submodules += self.cores.values()
        for name, inner in self.inner.items():
            outer = getattr(self, name)
            inward = self.signature.members[name].flow == In
            m.d.comb += inner.eq(outer) if inward else outer.eq(inner)
        for index, wheel in enumerate(self.wheel_inputs):
            phase = Signal(PHASE_BITS, init=index * 200_000)
            m.d.sync += phase.eq(phase + getattr(self, f"rate_{index}"))
            m.d.comb += wheel.eq(phase[-1])
        return m


def inputs_of(dut, *names):
    """Returns 0 for each of `names` and for every wheel's rate."""
    rates = [name for name in (f"rate_{index}" for index in range(4)) if hasattr(dut, name)]
    return dict.fromkeys([*names, *rates], 0)


def refusal(factory, *args, **options):
    """Returns the message with which `factory` refuses its arguments, or "" if it takes them."""
    with warnings.catch_warnings(action="ignore", category=UnusedElaboratable):
        try:
            factory(*args, **options)
            message = ""
        except InputError as error:
            message = str(error)
        gc.collect()  # now, while Amaranth's warning about the unused parts is off
    return message


def drag_mps2(speed_mps):
    """Rolling and air resistance, after Davis."""
    return 0.035 + 0.00033 * speed_mps**2


class Train:
    """A point mass behind a dead time and a jerk limit. It does not roll back.

    `turning` is how fast each wheel turns, against a new one that grips.
    """

    def __init__(self, bench, pulse_m, *, position_m=0.0, speed_mps=0.0, permille=0, turning=(1,)):
        self.bench, self.pulse_m, self.turning = bench, pulse_m, list(turning)
        self.position_m, self.speed_mps, self.permille = position_m, speed_mps, permille
        self.time_s = self.effort_mps2 = self.order_mps2 = 0.0
        self.orders = deque()

    def turn_wheels(self):
        per_clock = self.speed_mps / self.pulse_m / self.bench.clock_hz * 2**PHASE_BITS
        self.bench.set(**{f"rate_{i}": round(per_clock * k) for i, k in enumerate(self.turning)})

    async def step(self, line, marks_m=()):
        """Runs under `line` for `STEP_S`, or to the clock that passes the next of `marks_m`."""
        step_s = STEP_S
        for mark_m in marks_m:
            if 0 < mark_m - self.position_m < self.speed_mps * step_s:
                step_s = (mark_m - self.position_m) / self.speed_mps
        clocks = math.ceil(step_s * self.bench.clock_hz)
        step_s = clocks / self.bench.clock_hz
        self.orders.append((self.time_s + DEAD_TIME_S, (line - 64) / 64 * RATE_MPS2))
        self.turn_wheels()
        await self.bench.clocks(clocks)

        self.time_s += step_s
        self.position_m += self.speed_mps * step_s
        while self.orders and self.orders[0][0] <= self.time_s:
            self.order_mps2 = self.orders.popleft()[1]
        change = self.order_mps2 - self.effort_mps2
        self.effort_mps2 += math.copysign(min(abs(change), JERK_MPS3 * step_s), change)
        resistance = drag_mps2(self.speed_mps) + 9.81 * self.permille / 1000
        self.speed_mps = max(0.0, self.speed_mps + (self.effort_mps2 - resistance) * step_s)
