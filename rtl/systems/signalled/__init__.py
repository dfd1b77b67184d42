"""What the two systems with track circuits share."""
