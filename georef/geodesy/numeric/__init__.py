"""Angles, and checks of numeric arguments."""
