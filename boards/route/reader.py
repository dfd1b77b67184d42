"""Reading and checking one record of the route, over SPI."""

import math

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import lasted, preset
from .image import CRC_BITS, READ, FlashImage

#: Releases the flash from the power-down in which configuration may leave it.
_WAKE = 0xAB
#: The board's W25Q128JV takes 3 µs to enter power-down or leave it, and block RAM as long to wake.
_REST_S = 20e-6
_ADDRESS_BITS, _COMMAND_BITS = 24, 32
#: CRC-32, for a register that shifts towards its low bit.
_POLYNOMIAL = 0xEDB88320


def read_clocks(data_bits: int) -> int:
    """Returns the clocks from one `start` of a reader to the next."""
    return 2 * (_COMMAND_BITS + data_bits + CRC_BITS) + 2


class RecordReader(wiring.Component):
    """While ``idle``, ``start`` reads the record ``number``, which must then hold.

    ``good`` or ``bad`` comes in the clock before it is ``idle`` again, with the row in ``data``.
    The bus is in mode 0, at half the clock.
    """

    start: Signal
    number: Signal
    idle: Signal
    good: Signal
    bad: Signal
    data: Signal
    cs_n: Signal
    sck: Signal
    copi: Signal
    cipo: Signal

    def __init__(self, image: FlashImage, clock_hz: int) -> None:
        self._image, self._rest_clocks = image, math.ceil(_REST_S * clock_hz)
        self._bits = _COMMAND_BITS + image.data_bits + CRC_BITS
        self.clocks = read_clocks(image.data_bits)
        super().__init__(
            {"start": In(1), "number": In(range(image.numbers.stop)), "cipo": In(1)}
            | dict.fromkeys(("idle", "good", "bad", "sck", "copi"), Out(1))
            | {"data": Out(image.data_bits), "cs_n": preset(1, 1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        at, crc, wrong = Signal(range(self._bits)), Signal(CRC_BITS), Signal()
        woken, awake = Signal(), Signal()
        rested = lasted(m, self.cs_n, self._rest_clocks) & self.cs_n
        address = Cat(Const(0, self._image.record_shift), self.number, Const(0, _ADDRESS_BITS))
        command = Cat(address[:_ADDRESS_BITS], Mux(woken, READ, _WAKE))
        in_command, in_crc = at < _COMMAND_BITS, at >= self._bits - CRC_BITS
        feedback = crc[0] ^ Mux(in_command, self.copi, self.cipo)
        m.d.comb += [
            self.copi.eq(command.bit_select(~at[:5], 1)),
            self.idle.eq(awake & self.cs_n & ~self.good & ~self.bad),
        ]
        m.d.sync += [awake.eq(awake | woken & rested), self.good.eq(0), self.bad.eq(0)]
        with m.If(self.cs_n):
            m.d.sync += [at.eq(0), crc.eq(self._image.digest), wrong.eq(0)]
            m.d.sync += self.cs_n.eq(~Mux(woken, self.idle & self.start, rested))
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
            with m.If(~woken & (at == 7)):
                m.d.sync += [self.cs_n.eq(1), woken.eq(1)]
            with m.If(at == self._bits - 1):
                failed = wrong | feedback
                m.d.sync += [self.cs_n.eq(1), self.good.eq(~failed), self.bad.eq(failed)]
        return m
