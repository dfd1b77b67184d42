"""Watching a run: its samples, and the logs of safety, alarms and service made from them."""

from .safety import Monitor

__all__ = ["Monitor"]
