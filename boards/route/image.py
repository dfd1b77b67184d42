"""Which tables go into the flash, and how they lie there.

Each row is a record: its bits from the lowest, in the order that the flash sends them, and then a
CRC-32. That covers the command that reads the record too, and starts from a digest of all the
tables. So a row from another address or another line fails as a damaged one does.
"""

import zlib
from collections.abc import Collection, Sequence

from ..logic import SplitLogic, Table
from ..toolchain import UP5K

#: The flash's command to read from a 24-bit address.
READ = 0x03
CRC_BITS = 32
#: A bitstream for the UP5K has 104,090 bytes.
_BITSTREAM_BYTES = 128 << 10
#: A block RAM's size, and its fewest words.
_RAM_BITS, _RAM_WORDS = 4096, 256
#: A table's last rows may happen to be 0, as those past its end are.
_ZERO_ROWS = 2
#: The flash sends the high bit of a byte first, and zlib takes the low one first.
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


def _block_rams(words: int, width: int) -> int:
    return -(-max(words, _RAM_WORDS) * width // _RAM_BITS)


def fits_block_ram(logic: SplitLogic, copies: int) -> bool:
    """Says whether every table fits, beside ``copies`` of each RAM."""
    tables = sum(_block_rams(len(table.rows), len(table.data)) for table in logic.tables)
    rams = sum(
        _block_rams(len(ram.init) << (copies - 1).bit_length(), ram.width) * len(ram.reads)
        for ram in logic.rams
    )
    return tables + rams <= UP5K.block_rams


def route_tables(logic: SplitLogic, lengths: Collection[int]) -> list[Table]:
    """Returns the tables with a row for each mark, of which there are one of ``lengths``."""

    def has_length(rows: list[int], length: int) -> bool:
        return any(rows[length - 1 - _ZERO_ROWS : length]) and not any(rows[length:])

    return [table for table in logic.tables if any(has_length(table.rows, n) for n in lengths)]


class FlashImage:
    """Rows of ``width`` bits as records, whose ``numbers`` start at a multiple of ``aligned``."""

    def __init__(self, rows: Sequence[int], width: int, aligned: int = 1) -> None:
        self._rows, self.data_bits = rows, -(-width // 8) * 8
        #: Records lie ``2 ** record_shift`` bytes apart.
        self.record_shift = ((self.data_bits + CRC_BITS) // 8 - 1).bit_length()
        first = -(-_BITSTREAM_BYTES // (aligned << self.record_shift)) * aligned
        self.numbers = range(first, first + len(rows))
        #: Where the first record lies, and where the last one ends.
        self.address, self.end = (at << self.record_shift for at in (first, self.numbers.stop))
        self.digest = zlib.crc32(repr(rows).encode())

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


class RouteImage(FlashImage):
    """A record's number is its row, and above that its table, counted from ``first_table``."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables, self.row_bits = tables, max(len(table.address.now) for table in tables)
        padding = [0] * (1 << self.row_bits)
        rows = [row for table in tables for row in (table.rows + padding)[: len(padding)]]
        super().__init__(rows, max(len(table.data) for table in tables), len(padding))
        self.first_table = self.numbers.start >> self.row_bits
