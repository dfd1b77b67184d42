"""Track, wire and vehicle physics, in fixed point."""
