"""Running a fleet through its faults, and writing the run's folder."""

from .simulation import Job, simulate_many

__all__ = ["Job", "simulate_many"]
