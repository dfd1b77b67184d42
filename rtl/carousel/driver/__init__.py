"""The driver: everything that makes the ride good. It is not vital, and may be wrong in any way."""
