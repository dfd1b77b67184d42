"""Faults between a controller's pins and the world."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import every, rose
from .probes import FAULTS


class FaultInjector(wiring.Component):
    """Passes the carrier, the reply, the marks and the wheel through, as ``faults`` allows.

    Each fault acts while its bit is high, except that ``mark_missed`` hides one mark per rising
    edge. ``noise`` replaces the carrier with half the clock, and ``spike`` inverts it.
    """

    faults: data.View
    carrier_in: Signal
    reply_in: Signal
    mark_in: Signal
    wheel_in: Signal
    wheel_b_in: Signal
    carrier: Signal
    reply: Signal
    mark: Signal
    wheel: Signal
    wheel_b: Signal

    def __init__(self, *, carrier_clocks: int) -> None:
        self._carrier_clocks = carrier_clocks
        pins = ("carrier", "reply", "mark", "wheel", "wheel_b")
        super().__init__(
            {"faults": In(FAULTS)}
            | {f"{pin}_in": In(1) for pin in pins}
            | dict.fromkeys(pins, Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        faults = self.faults
        buzz, tone, armed, hiding = (
            Signal(name=name) for name in ("buzz", "tone", "armed", "hiding")
        )
        m.d.sync += [
            buzz.eq(faults.noise & ~buzz),
            tone.eq(tone ^ every(m, self._carrier_clocks, faults.babble)),
        ]
        hides = rose(m, self.mark_in) & armed
        m.d.sync += [
            armed.eq(rose(m, faults.mark_missed) | (armed & ~hides)),
            hiding.eq(self.mark_in & (hiding | hides)),
        ]
        heard = self.carrier_in & ~faults.receiver
        m.d.comb += [
            self.carrier.eq(Mux(faults.noise, buzz, heard ^ faults.spike)),
            self.reply.eq(Mux(faults.babble, tone, self.reply_in) & ~faults.transmitter),
            self.mark.eq(self.mark_in & ~hides & ~hiding & ~faults.mark_sensor | faults.mark_extra),
            self.wheel.eq(self.wheel_in & ~faults.wheel & ~faults.wheel_a),
            self.wheel_b.eq(self.wheel_b_in & ~faults.wheel & ~faults.wheel_b),
        ]
        return m
