"""A radar scene: opening it, reading its backscatter, and detecting bright targets."""
