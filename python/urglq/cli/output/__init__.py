"""What the sub-commands print and write."""
