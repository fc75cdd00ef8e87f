"""The options that several sub-commands share."""
