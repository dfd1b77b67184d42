"""Whole lines built from the other patents' cores: the block and meander systems."""
