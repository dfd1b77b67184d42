"""Making line files from the formats that people already have."""
