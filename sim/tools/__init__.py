"""The outside programs, and the cache of what they build."""
