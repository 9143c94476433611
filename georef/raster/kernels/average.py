"""The mean of the source pixels under an output pixel, weighted by area."""

from georef.raster.kernels._base import Resampling

AVERAGE = Resampling("average", by_area=True)
