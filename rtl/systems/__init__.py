"""Whole lines for simulation: the carousel, block and meander systems, behind one registry."""
