"""What a bitstream holds: a whole line, one vehicle or the post."""
