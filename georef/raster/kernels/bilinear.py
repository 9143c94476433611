"""Bilinear interpolation between 2 x 2 pixels."""

from georef.raster.kernels._base import Resampling, tent

BILINEAR = Resampling("bilinear", radius=1, weight=tent, degree=1, balanced=True)
