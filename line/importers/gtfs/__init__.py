"""Reading a route of a GTFS feed. ``reader`` puts the steps together."""

from .reader import list_routes, read_route

__all__ = ["list_routes", "read_route"]
