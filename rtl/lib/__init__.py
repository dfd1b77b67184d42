"""Parts that several patents' logic shares."""
