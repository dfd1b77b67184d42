"""A controller as a program for a very small processor, so that two of them fit the chip."""
