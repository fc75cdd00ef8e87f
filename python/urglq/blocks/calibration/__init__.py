"""The parts of the Calibrate block."""
