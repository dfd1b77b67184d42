"""How the route lies in the flash.

Each row is a record: its bits from the lowest, in the order that the flash sends them, and then a
CRC-32. That covers the command that reads the record too, and starts from a digest of all the
rows. So a row from another address or another line fails as a damaged one does.
"""

import zlib
from collections.abc import Sequence

from amaranth import Cat, Const, Value

from ...rtl.lib.tables import counting

#: The flash's command to read from a 24-bit address.
READ = 0x03
CRC_BITS = 32
#: A bitstream for the UP5K has 104,090 bytes.
_BITSTREAM_BYTES = 128 << 10
#: The flash sends the high bit of a byte first, and zlib takes the low one first.
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


class RouteImage:
    """The rows of several ``tables``, of up to ``width`` bits, and after them a ``program``.

    A record's number is its row, and above that its table, counted from ``first_table``.
    """

    def __init__(
        self, tables: Sequence[Sequence[int]], width: int, program: Sequence[int] = ()
    ) -> None:
        self.tables, self.data_bits = tables, -(-width // 8) * 8
        self.row_bits = counting(max(map(len, tables))).width
        depth = 1 << self.row_bits
        self._rows = [row for table in tables for row in [*table, *[0] * (depth - len(table))]]
        self._rows += program
        #: Records lie ``2 ** record_shift`` bytes apart.
        self.record_shift = ((self.data_bits + CRC_BITS) // 8 - 1).bit_length()
        self.first_table = -(-_BITSTREAM_BYTES // (depth << self.record_shift))
        self.numbers = range(self.first_table * depth, self.first_table * depth + len(self._rows))
        #: Where the first record lies, and where the last one ends.
        self.address, self.end = (
            at << self.record_shift for at in (self.numbers.start, self.numbers.stop)
        )
        self.digest = zlib.crc32(repr(self._rows).encode())

    def number(self, table: int, row: Value) -> Value:
        """Returns the number of a row's record."""
        return Cat(row, Const(0, self.row_bits - len(row)), Const(self.first_table + table))

    def records(self) -> bytes:
        """Returns the flash's contents from ``address`` to ``end``."""
        return b"".join(map(self._record, self.numbers, self._rows)).translate(_MIRRORED)

    def _record(self, number: int, row: int) -> bytes:
        command = bytes([READ]) + (number << self.record_shift).to_bytes(3, "big")
        data = row.to_bytes(self.data_bits // 8, "little")
        # zlib inverts its register on the way in and out. The reader does neither.
        ones = (1 << CRC_BITS) - 1
        crc = zlib.crc32(command.translate(_MIRRORED) + data, self.digest ^ ones) ^ ones
        return (data + crc.to_bytes(CRC_BITS // 8, "little")).ljust(1 << self.record_shift, b"\xff")
