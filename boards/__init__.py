"""The iCEBreaker: its three tops, and building, flashing and watching them."""
