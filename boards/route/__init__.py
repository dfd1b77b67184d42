"""A route that is kept in the flash behind the bitstream."""
