"""Ellipsoids, geocentric coordinates and the geoid."""
