"""Soviet map sheets and their names."""
