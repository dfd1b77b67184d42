"""What a line is: its file, checks, marks and timetable. No HDL."""

from . import sources as _sources  # noqa: F401  It must load before any other code.
