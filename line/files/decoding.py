"""Turning a file, however it was saved, into text with plain line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..errors import InputError
from .spelling import located

_CHUNK_BYTES = 1 << 20
#: UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: The decoder hands on each byte that is not UTF-8 as a surrogate, 0xDC00 above its value.
_LEGACY = re.compile("[\udc80-\udcff]")
_UNICODE = re.compile("[^\x00-\x7f\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
#: Bytes that Windows-1252 lacks, or a whole word of accents: Cyrillic, Greek or Japanese text.
_NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]|[\udc80-\udcff]{4}")


def read_text(path: Path, source: str, most_bytes: int) -> str:
    """Returns the text of a small file. Errors call it ``source``; an ``OSError`` passes."""
    with path.open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"{source}: it is too large: at most {most_bytes:,} bytes are allowed")
    return "".join(decoded(io.BytesIO(data), source))


def decoded(file: IO[bytes], source: str) -> Iterator[str]:
    """Yields a file of UTF-8, UTF-16, UTF-32 or Windows-1252 as pieces of text."""
    data = file.read(_CHUNK_BYTES)
    encoding = _encoding(data)
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)("surrogateescape"), translate=True
    )
    lines, legacy, unicode = 1, False, False

    def refusal(at: int, cause: str) -> InputError:
        return located(source, lines + text.count("\n", 0, at), "", f"{cause}. Save it as UTF-8")

    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeDecodeError:
            raise InputError(f"{source}: it is damaged {encoding}. Save it as UTF-8") from None
        if "\0" in text:
            raise refusal(text.index("\0"), "it is not plain text")
        if not text.isascii():
            old, new = _LEGACY.search(text), _UNICODE.search(text)
            legacy, unicode = legacy or bool(old), unicode or bool(new)
            if legacy and unicode and (odd := old or new):
                raise refusal(odd.start(), "only part of it is UTF-8")
            if old and (foreign := _NOT_WESTERN.search(text)):
                raise refusal(foreign.start(), "it is neither Unicode nor Windows-1252")
            text = text.translate(_WINDOWS_1252) if old else text.replace("\ufeff", "")
        yield text
        if not data:
            return
        lines += text.count("\n")
        data = file.read(_CHUNK_BYTES)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Every format here starts in ASCII, so UTF-16 without a mark shows by its zeros.
    if re.match(rb"([^\0]\0){2}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", head) else "utf-8-sig"
