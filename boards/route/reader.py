"""Reading and checking one record of the route, over SPI."""

import math

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import preset
from .image import CRC_BITS, READ, RouteImage

#: A record that cannot be read for this long is given up. USB enumeration disturbs the bus for
#: 2.7 ms, and a programmer drives it for up to 250 ms after it has let the FPGA start.
PATIENCE_S = 0.5
#: Releases the flash from the power-down in which configuration or a garbled command may leave it.
_WAKE, _WAKE_BITS = 0xAB, 8
#: The board's W25Q128JV takes 3 µs to enter power-down or leave it, and block RAM as long to wake.
_REST_S = 10e-6
_ADDRESS_BITS, _COMMAND_BITS = 24, 32
#: CRC-32, for a register that shifts towards its low bit.
_POLYNOMIAL = 0xEDB88320


def read_clocks(data_bits: int) -> int:
    """Returns the clocks from one `start` of a reader to the next, if the record is good."""
    return 2 * (_COMMAND_BITS + data_bits + CRC_BITS) + 2


class RecordReader(wiring.Component):
    """While ``idle``, ``start`` reads the record ``number``, which must then hold.

    ``good`` comes in the clock before it is ``idle`` again, with the row in ``data``. After a bad
    read it is ``retrying``: it wakes the flash and reads again. After ``PATIENCE_S`` of that it has
    ``failed``, and does nothing more. The bus is in mode 0, at half the clock.
    """

    start: Signal
    number: Signal
    idle: Signal
    good: Signal
    retrying: Signal
    failed: Signal
    data: Signal
    cs_n: Signal
    sck: Signal
    copi: Signal
    cipo: Signal

    def __init__(self, image: RouteImage, clock_hz: int) -> None:
        self._image, self._rest_clocks = image, math.ceil(_REST_S * clock_hz)
        self._bits = _COMMAND_BITS + image.data_bits + CRC_BITS
        self.clocks = read_clocks(image.data_bits)
        try_clocks = self.clocks + 2 * (_WAKE_BITS + self._rest_clocks)
        self._tries = math.ceil(PATIENCE_S * clock_hz / try_clocks)
        super().__init__(
            {"start": In(1), "number": In(range(image.numbers.stop)), "cipo": In(1)}
            | dict.fromkeys(("idle", "good", "retrying", "failed", "sck", "copi"), Out(1))
            | {"data": Out(image.data_bits), "cs_n": preset(1, 1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        #: Counts the bits of a transfer, and the clocks of a rest.
        at = Signal(range(max(self._bits, self._rest_clocks + 1)))
        crc, wrong, tries = Signal(CRC_BITS), Signal(), Signal(range(self._tries + 1))
        woken, rested, asked = Signal(), Signal(), Signal()
        address = Cat(Const(0, self._image.record_shift), self.number, Const(0, _ADDRESS_BITS))
        command = Cat(address[:_ADDRESS_BITS], Mux(woken, READ, _WAKE))
        in_command, in_crc = at < _COMMAND_BITS, at >= self._bits - CRC_BITS
        feedback = crc[0] ^ Mux(in_command, self.copi, self.cipo)
        m.d.comb += [
            self.copi.eq(command.bit_select(~at[:5], 1)),
            self.idle.eq(~asked & ~self.good),
            self.failed.eq(tries == self._tries),
        ]
        m.d.sync += [self.good.eq(0), asked.eq(asked | (self.idle & self.start))]
        with m.If(self.cs_n):
            m.d.sync += [at.eq(0), crc.eq(self._image.digest), wrong.eq(0)]
            with m.If(rested):
                m.d.sync += self.cs_n.eq(self.failed | ~(asked | (self.idle & self.start)))
            with m.Elif(at == self._rest_clocks):
                m.d.sync += rested.eq(1)
            with m.Else():
                m.d.sync += at.eq(at + 1)
        with m.Elif(~self.sck):
            m.d.sync += self.sck.eq(1)
        with m.Else():
            # A bit is taken as `sck` falls, a whole period after the flash gave it.
            m.d.sync += [self.sck.eq(0), at.eq(at + 1)]
            m.d.sync += crc.eq(crc >> 1 ^ Mux(feedback, _POLYNOMIAL, 0))
            with m.If(in_crc):
                m.d.sync += wrong.eq(wrong | feedback)
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], self.cipo))
            with m.If(~woken & (at == _WAKE_BITS - 1)):
                m.d.sync += [self.cs_n.eq(1), at.eq(0), woken.eq(1), rested.eq(0)]
            with m.If(at == self._bits - 1):
                bad = wrong | feedback
                m.d.sync += [self.cs_n.eq(1), at.eq(0), tries.eq(Mux(bad, tries + 1, 0))]
                m.d.sync += [each.eq(bad) for each in (asked, self.retrying)]
                m.d.sync += [each.eq(~bad) for each in (self.good, woken, rested)]
        return m
