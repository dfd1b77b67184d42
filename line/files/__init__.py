"""Text files as people save them, and results written whole."""
