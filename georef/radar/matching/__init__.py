"""Matching a scene to the shoreline and to fixed objects."""
