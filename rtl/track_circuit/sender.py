"""The feed end of a block: from the state of the line ahead to a current in the rails."""

import math

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..lib.filters import Sampling, chosen
from .codes import OCCUPANCY_CARRIERS_HZ, SPEED_CARRIER_HZ, SpeedCode


class SpeedEncoder(wiring.Component):
    """Chooses a block's code: ``STOP`` while the next block is occupied (figure 1, block 40).

    Otherwise ``code`` is ``limit``, but at most one step above the next block's ``ahead_code``,
    so a chain of encoders slows a train in stages. With ``ahead_code`` tied to ``MPH_70`` only
    the patent's rule is left. ``code`` follows one clock later.
    """

    limit: Signal
    ahead_clear: Signal
    ahead_code: Signal
    code: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "limit": In(SpeedCode),
                "ahead_clear": In(1),
                "ahead_code": In(SpeedCode),
                "code": Out(SpeedCode),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        known = (self.limit <= max(SpeedCode)) & (self.ahead_code <= max(SpeedCode))
        allowed = Mux(self.limit > self.ahead_code, self.ahead_code + 1, self.limit)
        m.d.sync += self.code.eq(Mux(self.ahead_clear & known, allowed, SpeedCode.STOP))
        return m


class ToneSource(wiring.Component):
    """A square wave at the rate of ``code`` (figure 1, block 10). A new code keeps the phase."""

    sample: Signal
    code: Signal
    tone: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__({"sample": In(1), "code": In(SpeedCode), "tone": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase = Signal(22)
        steps = [round(code.tone_hz / self._rate.hz * 2 ** len(phase)) for code in SpeedCode]
        with m.If(self.sample):
            m.d.sync += phase.eq(phase + chosen(self.code, steps))
        m.d.comb += self.tone.eq(phase[-1])
        return m


class Transmitter(wiring.Component):
    """Sends 990 Hz while ``tone`` is high, and the block's own carrier in the gaps.

    Figure 1, blocks 12 and 14; the waveform is figure 6. ``channel`` 0 to 3 is F1 to F4.
    ``feed`` is a sine of amplitude 127 that changes frequency without a jump.
    """

    sample: Signal
    tone: Signal
    channel: Signal
    feed: Signal

    def __init__(self, rate: Sampling) -> None:
        self._rate = rate
        super().__init__({"sample": In(1), "tone": In(1), "channel": In(2), "feed": Out(signed(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase = Signal(16)
        speed_step, *occupancy_steps = (
            round(carrier_hz / self._rate.hz * 2 ** len(phase))
            for carrier_hz in (SPEED_CARRIER_HZ, *OCCUPANCY_CARRIERS_HZ)
        )
        wave = [round(127 * math.sin(math.tau * index / 64)) for index in range(64)]
        table: memory.Memory = memory.Memory(shape=signed(8), depth=len(wave), init=wave)
        m.submodules.table = table
        sine = table.read_port(domain="comb")
        m.d.comb += sine.addr.eq(phase[-len(sine.addr) :])
        step = Mux(self.tone, speed_step, chosen(self.channel, occupancy_steps))
        with m.If(self.sample):
            m.d.sync += [phase.eq(phase + step), self.feed.eq(sine.data)]
        return m
