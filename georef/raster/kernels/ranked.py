"""Kernels that pick one of the values under an output pixel, as for classes."""

from georef.raster.kernels._base import Resampling

RANKED = [Resampling(name, ranks=True) for name in ("mode", "median", "min", "max")]
