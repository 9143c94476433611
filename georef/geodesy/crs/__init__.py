"""Coordinate reference systems: inspecting them, and building them from names."""
