"""Plans for the systems that keep trains apart with track circuits: block and meander."""
