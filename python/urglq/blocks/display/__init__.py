"""The parts of the Dashboard block."""
