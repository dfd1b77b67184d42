"""Turning the line top's state into frames, a vehicle at a time and with no buffer."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import preset
from .frames import BAUD, FrameSender
from .layout import HEADING, VEHICLE, Telemetry


class Reporter(wiring.Component):
    """Reports the fleet's next round after ``start``.

    ``hold`` keeps each vehicle from its ``step`` until its bytes have been taken, which they are
    only while it is ``ready``. So a frame is of one instant.
    """

    start: Signal
    heading: data.View
    vehicle: data.View
    ready: Signal
    step: Signal
    last: Signal
    hold: Signal
    tx: Signal

    def __init__(self, telemetry: Telemetry, clock_hz: int) -> None:
        self._sender = FrameSender(octets=telemetry.octets, bit_clocks=round(clock_hz / BAUD))
        super().__init__(
            {"heading": In(HEADING), "vehicle": In(VEHICLE)}
            | dict.fromkeys(("start", "ready", "step", "last"), In(1))
            | {"hold": Out(1), "tx": preset(1, 1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sender = sender = self._sender
        octets = Cat(self.heading, self.vehicle)
        first, count = HEADING.size // 8, len(octets) // 8
        at, reporting = Signal(range(count)), Signal()
        with m.If(self.start):
            m.d.sync += [at.eq(0), reporting.eq(1), self.hold.eq(1)]
        with m.Elif(self.step):
            m.d.sync += [reporting.eq(reporting & ~self.last), self.hold.eq(reporting & ~self.last)]
        with m.Elif(sender.taken):
            m.d.sync += [at.eq(Mux(at == count - 1, first, at + 1)), self.hold.eq(at != count - 1)]
        m.d.comb += [
            sender.octet.eq(octets.word_select(at, 8)),
            sender.valid.eq(self.hold & self.ready),
            self.tx.eq(sender.tx),
        ]
        return m
