"""The ``Timing`` that the carousel's components take, where the first release had it."""

from .carousel.timing import Timing

__all__ = ["Timing"]
