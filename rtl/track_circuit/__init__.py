"""Westinghouse's coded track circuit, ES 444764."""
