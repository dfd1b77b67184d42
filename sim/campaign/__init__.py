"""Seeded random faults, by the thousand."""
