"""Both ends of the serial link: the sender in hardware, and the reader on the host.

A frame is ``SYNC``, the payload's length in one byte, the payload, and the CRC-16/XMODEM of all
that, high byte first. The UART runs at ``BAUD``, with 8 data bits, no parity and one stop bit.
"""

from binascii import crc_hqx

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...rtl.lib.strobes import every, preset, successor

BAUD = 115_200
SYNC = b"\xa5\x5a"
_HEAD, _TAIL = len(SYNC) + 1, 2
_POLYNOMIAL = 0x1021
#: The longest payload whose length fits its byte.
MAX_OCTETS = 255


def frame_s(octets: int) -> float:
    """Returns how long a frame with that payload takes on the wire."""
    return 10 * (_HEAD + octets + _TAIL) / BAUD


class FrameSender(wiring.Component):
    """Sends frames of ``octets`` bytes. ``taken`` marks each ``octet`` that it takes.

    The wire idles, between frames or inside one, for as long as ``valid`` is low.
    """

    octet: Signal
    valid: Signal
    taken: Signal
    tx: Signal

    def __init__(self, *, octets: int, bit_clocks: int) -> None:
        self._octets, self._bit_clocks = octets, bit_clocks
        super().__init__({"octet": In(8), "valid": In(1), "taken": Out(1), "tx": preset(1, 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        head = Cat(*(Const(octet, 8) for octet in (*SYNC, self._octets)))
        length = _HEAD + self._octets + _TAIL
        at, bit = Signal(range(length)), Signal(range(10))
        octet, crc = Signal(8), Signal(16)
        in_head, in_tail = at < _HEAD, at >= length - _TAIL
        with m.If(every(m, self._bit_clocks) & ((bit != 0) | self.valid | in_tail)):
            m.d.sync += bit.eq(successor(bit, 10))
            with m.If(bit == 0):
                following = Mux(in_head, head.word_select(at[:2], 8), self.octet)
                m.d.sync += [self.tx.eq(0), octet.eq(Mux(in_tail, crc[8:], following))]
                m.d.comb += self.taken.eq(~in_head & ~in_tail)
            with m.Elif(bit == 9):
                m.d.sync += [self.tx.eq(1), at.eq(successor(at, length))]
            with m.Else():
                # The wire takes the low bit first, and the CRC the high one. Sending the CRC's
                # own bits through it leaves 0, ready for the next frame.
                place = (bit - 1)[:3]
                feedback = crc[15] ^ octet.bit_select(~place, 1)
                m.d.sync += self.tx.eq(octet.bit_select(place, 1))
                m.d.sync += crc.eq((crc << 1) ^ Mux(feedback, _POLYNOMIAL, 0))
        return m


class FrameReader:
    """Finds the good frames in a stream that may begin anywhere, and lose or garble bytes."""

    def __init__(self) -> None:
        self._pending = bytearray()
        #: How many bytes belonged to no good frame.
        self.skipped = 0

    def feed(self, received: bytes) -> list[bytes]:
        """Returns the payloads that ``received`` completes."""
        pending, payloads = self._pending, []
        pending += received
        while len(pending) >= _HEAD:
            length = _HEAD + pending[_HEAD - 1] + _TAIL
            if pending.startswith(SYNC):
                if len(pending) < length:
                    break
                if crc_hqx(pending[:length], 0) == 0:
                    payloads.append(bytes(pending[_HEAD : length - _TAIL]))
                    del pending[:length]
                    continue
            del pending[0]
            self.skipped += 1
        return payloads
