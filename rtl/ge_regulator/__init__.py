"""General Electric's train regulator, ES 320633."""
