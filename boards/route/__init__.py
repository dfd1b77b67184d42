"""A route that is too long for block RAM, kept in the flash behind the bitstream."""
