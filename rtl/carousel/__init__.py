"""The carousel of ghosts, ES 404397."""
