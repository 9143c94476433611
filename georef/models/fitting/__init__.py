"""Fitting a transform to control points."""
