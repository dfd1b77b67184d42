"""The three systems on one line, side by side."""
