"""The parts of `urglq replay`."""
