"""A simulated scene whose true geometry is known."""
