"""Running the logic: engines, cocotb drivers, faults, monitors and reports."""

from ..line import sources as _sources  # noqa: F401  It must load before any other code.
