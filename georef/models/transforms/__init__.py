"""The transforms that can be fitted to control points, one in each module."""
