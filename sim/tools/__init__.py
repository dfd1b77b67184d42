"""The external programs, and the cache of their builds."""
