"""Operating a line that has no fault: events, and the operator who carries them out."""
