"""Which name or axis is channel, time, frame and I or Q: decided here, for every format."""
