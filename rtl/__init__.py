"""Synthesizable logic, one folder per patent, and its export as Verilog."""

from ..line import sources as _sources  # noqa: F401  It must load before any other code.
