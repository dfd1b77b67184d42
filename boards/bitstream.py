"""`ghostrail.bin`: adding a route or a checksum to a bitstream, and checking it before flashing."""

import struct
from binascii import crc32, crc_hqx
from pathlib import Path

from ..line.errors import InputError

ICE40UP5K, ECP5_25F = "iCE40UP5K", "ECP5-25F"
#: The size of the iCEBreaker's flash.
FLASH_BYTES = 16 << 20
# Commands of an iCE40's configuration stream. A comment may come before the preamble.
_PREAMBLE = bytes.fromhex("7eaa997e")
_RESET_CRC = bytes.fromhex("0105")
_WAKE_UP = bytes.fromhex("0106")
#: Sets the width of a configuration bank to 692 bits, as only the 5k die has it.
_UP5K_BANK = bytes.fromhex("6202b3")
_COMMENT_BYTES, _SETUP_BYTES = 1024, 32
#: Comes straight after a bitstream that has a route, with the length and CRC-32 of all the rest.
#: The FPGA stops reading before it.
_ROUTE_LABEL, _ROUTE_HEAD = b"ghostrail route 1", struct.Struct("<II")
# An ECP5's begins with comments, each of which ends in 0. Then it names its device.
_ECP5_COMMENTS, _ECP5_PREAMBLE = bytes.fromhex("ff00"), bytes.fromhex("ffffbdb3")
_ECP5_25F_ID = bytes.fromhex("e200000041111043")
_REMEDY = "Give the ghostrail.bin that `ghostrail build --out DIR` writes"


def _checksum(stream: bytes) -> bytes:
    return f"CRC-32: {crc32(stream):08x}\0".encode()


def with_checksum(bitstream: bytes) -> bytes:
    """Returns an ECP5's bitstream with one more comment: the CRC of all that the FPGA reads."""
    stream = bitstream.partition(_ECP5_PREAMBLE)[2]
    return _ECP5_COMMENTS + _checksum(stream) + bitstream.removeprefix(_ECP5_COMMENTS)


def with_route(bitstream: bytes, address: int, records: bytes) -> bytes:
    """Returns one file for the whole flash, with ``records`` at ``address``."""
    rest = b"\xff" * (address - len(bitstream + _ROUTE_LABEL) - _ROUTE_HEAD.size) + records
    return bitstream + _ROUTE_LABEL + _ROUTE_HEAD.pack(len(rest), crc32(rest)) + rest


def read_bitstream(path: Path) -> tuple[str, bytes]:
    """Returns the chip that the file is for, and its bytes, or raises ``InputError``."""
    try:
        with path.open("rb") as file:
            content = file.read(FLASH_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {_REMEDY}") from None
    if (start := content.find(_PREAMBLE, 0, _COMMENT_BYTES)) >= 0:
        _check_ice40(path, content[start:])
        return ICE40UP5K, content
    if _ECP5_PREAMBLE in content[:_COMMENT_BYTES]:
        _check_ecp5(path, content)
        return ECP5_25F, content
    raise InputError(f"{path}: it is not an iCE40 bitstream, nor one for an ECP5. {_REMEDY}")


def _check_ecp5(path: Path, content: bytes) -> None:
    comments, _, stream = content.partition(_ECP5_PREAMBLE)
    if _ECP5_25F_ID not in stream[:_SETUP_BYTES]:
        raise InputError(f"{path}: the bitstream is not for the ULX3S's ECP5-25F. {_REMEDY}")
    if not comments.startswith(_ECP5_COMMENTS + _checksum(stream)):
        raise InputError(f"{path}: the bitstream is cut short or damaged. {_REMEDY}")


def _check_ice40(path: Path, content: bytes) -> None:
    bitstream, labelled, route = content.partition(_ROUTE_LABEL)
    head, rest = route[: _ROUTE_HEAD.size], route[_ROUTE_HEAD.size :]
    if labelled and head != _ROUTE_HEAD.pack(len(rest), crc32(rest)):
        raise InputError(f"{path}: the route in it is cut short or damaged. Build it again")
    checked = bitstream.partition(_RESET_CRC)[2].rpartition(_WAKE_UP)[0]
    if crc_hqx(checked, 0xFFFF):
        raise InputError(f"{path}: the bitstream is cut short or damaged. Build it again")
    if _UP5K_BANK not in checked[:_SETUP_BYTES]:
        raise InputError(f"{path}: the bitstream is not for the iCEBreaker's iCE40UP5K. {_REMEDY}")
