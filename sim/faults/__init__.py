"""Faults: their kinds, when each one acts, and how it makes a vehicle differ from the line file."""

from .kinds import parse_fault

__all__ = ["parse_fault"]
