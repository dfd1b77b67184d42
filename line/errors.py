"""The errors that a user can mend. Each carries the exit status of the command line."""


class GhostrailError(Exception):
    """A check, proof or target failed."""

    status = 1


class InputError(GhostrailError, ValueError):
    """A file or an argument is wrong. The message names it, the cause and what would work."""

    status = 2


class ToolError(GhostrailError, RuntimeError):
    """A tool or a device is missing or does not work."""

    status = 3
