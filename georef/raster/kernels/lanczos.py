"""Lanczos: a windowed sinc over 6 x 6 pixels."""

import numpy as np

from georef.raster.kernels._base import Resampling

LANCZOS = Resampling("lanczos", radius=3, weight=lambda d: np.sinc(d) * np.sinc(d / 3), degree=11)
