"""Keys, numbers and names as people type them, and errors that say where one is wrong."""

import math
import re
import unicodedata

from ..errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
#: Speeds in m/s lie below this; above it, a fraction is more likely to come from miles.
_LIKELY_MPS = 40


def located(source: str, line: int | None, key: str, cause: str) -> InputError:
    """Returns the error ``source: line 12: key: cause``, less the parts that are not known."""
    parts = (source, f"line {line}" if line else "", key, cause)
    return InputError(": ".join(part for part in parts if part))


def folded(key: str) -> str:
    """Returns a key in lower case, without its spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", key).casefold()


def tidy(name: str) -> str:
    """Returns a name without padding or no-break spaces, and with its accents composed."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip()


def number(text: str) -> float:
    """Reads a finite number. The ``ValueError`` says what would work."""
    plain = text.strip().replace("−", "-")
    if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain)):
        return value
    if grouped := re.fullmatch(r"([+-]?\d{1,12}),(\d{1,12})", plain):
        whole, rest = grouped.groups()
        thousands = f", or {whole}{rest} if it marks thousands" if len(rest) == 3 else ""
        raise ValueError(f"{plain} has a comma. Write {whole}.{rest} for a decimal{thousands}")
    raise ValueError(f"{plain!r:.40} is no number. Write one such as 1250.5, with no unit")


def check_kmh(speed_kmh: float) -> None:
    """Raises ``ValueError`` for a fraction, such as 16.7, that is a round speed in m/s."""
    converted = speed_kmh * 3.6
    if 0 < speed_kmh < _LIKELY_MPS and speed_kmh % 1 and abs(math.remainder(converted, 5)) < 0.2:
        raise ValueError(
            f"{speed_kmh:g} looks like m/s. Write {converted:.0f} for that speed in km/h, "
            "or a whole number if km/h is meant"
        )
