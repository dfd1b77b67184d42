"""The released home of ``BandPass``, which the patents' pages name."""

from .lib.filters import BandPass

__all__ = ["BandPass"]
