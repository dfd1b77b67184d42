"""`ghostrail.bin`: adding a route to a bitstream, and checking the whole before it is flashed."""

import struct
from binascii import crc32, crc_hqx
from pathlib import Path

from ..line.errors import InputError

#: The size of the board's flash.
FLASH_BYTES = 16 << 20
# Commands of the configuration stream. A comment may come before the preamble.
_PREAMBLE = bytes.fromhex("7eaa997e")
_RESET_CRC = bytes.fromhex("0105")
_WAKE_UP = bytes.fromhex("0106")
#: Sets the width of a configuration bank to 692 bits, as only the 5k die has it.
_UP5K_BANK = bytes.fromhex("6202b3")
_COMMENT_BYTES, _SETUP_BYTES = 1024, 32
#: Comes straight after a bitstream that has a route, with the length and CRC-32 of all the rest.
#: The FPGA stops reading before it.
_ROUTE_LABEL, _ROUTE_HEAD = b"ghostrail route 1", struct.Struct("<II")


def with_route(bitstream: bytes, address: int, records: bytes) -> bytes:
    """Returns one file for the whole flash, with ``records`` at ``address``."""
    rest = b"\xff" * (address - len(bitstream + _ROUTE_LABEL) - _ROUTE_HEAD.size) + records
    return bitstream + _ROUTE_LABEL + _ROUTE_HEAD.pack(len(rest), crc32(rest)) + rest


def read_bitstream(path: Path) -> bytes:
    """Returns the file's bytes, or raises ``InputError``."""
    remedy = "Give the ghostrail.bin that `ghostrail build --out DIR` writes"
    try:
        with path.open("rb") as file:
            content = file.read(FLASH_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
    start = content.find(_PREAMBLE, 0, _COMMENT_BYTES)
    if start < 0:
        raise InputError(f"{path}: it is not an iCE40 bitstream. {remedy}")
    bitstream, labelled, route = content[start:].partition(_ROUTE_LABEL)
    head, rest = route[: _ROUTE_HEAD.size], route[_ROUTE_HEAD.size :]
    if labelled and head != _ROUTE_HEAD.pack(len(rest), crc32(rest)):
        raise InputError(f"{path}: the route in it is cut short or damaged. Build it again")
    checked = bitstream.partition(_RESET_CRC)[2].rpartition(_WAKE_UP)[0]
    if crc_hqx(checked, 0xFFFF):
        raise InputError(f"{path}: the bitstream is cut short or damaged. Build it again")
    if _UP5K_BANK not in checked[:_SETUP_BYTES]:
        raise InputError(f"{path}: the bitstream is not for the iCEBreaker's iCE40UP5K. {remedy}")
    return content
