"""Nearest neighbour: copy the source pixel under each output centre."""

from georef.raster.kernels._base import Resampling

NEAREST = Resampling("nearest")
