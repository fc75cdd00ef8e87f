"""What every block stands on: its base classes, its messages, and its dealings with GNU Radio."""
