"""The two profiles in which the carousel can be built."""

from enum import StrEnum


class Profile(StrEnum):
    """``GUARDED`` adds protection. ``PATENT`` is the original 1971 design, with its hazards."""

    GUARDED = "guarded"
    PATENT = "patent"
