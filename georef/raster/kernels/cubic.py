"""Cubic convolution over 4 x 4 pixels (Keys, 1981). `a` is the slope at a distance of one pixel."""

import numpy as np

from georef.core.arrays import Floats
from georef.raster.kernels._base import Resampling


def _keys(d: Floats, a: float) -> Floats:
    return np.where(d < 1, ((a + 2) * d - (a + 3)) * d * d + 1, a * (((d - 5) * d + 8) * d - 4))


CUBIC = Resampling("cubic", radius=2, weight=lambda d: _keys(d, a=-0.5), degree=3)
CUBIC_SHARP = Resampling("cubic-sharp", radius=2, weight=lambda d: _keys(d, a=-1.0), degree=3)
