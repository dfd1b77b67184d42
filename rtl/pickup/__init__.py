"""Inter-Elec's differential pick-up, ES 349310."""
