"""One module for each format. It says how the numbers are stored, and leaves their meaning to `channels`."""
