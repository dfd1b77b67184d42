"""The carousel's two builds."""

from enum import StrEnum


class Profile(StrEnum):
    """Whether the guards are built. ``PATENT`` keeps the hazards of the text."""

    GUARDED = "guarded"
    PATENT = "patent"
