"""The blocks that close the patent's hazards. The `patent` profile leaves them out."""
