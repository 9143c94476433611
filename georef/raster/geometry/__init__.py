"""Where an output lies: its grid, cutline and footprint."""
