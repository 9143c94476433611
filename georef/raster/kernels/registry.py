"""The list of resampling kernels. To add one, define a `Resampling` in a module here and list it below."""

from enum import Enum

from georef.errors import GeorefError
from georef.raster.kernels import average, bilinear, cubic, lanczos, nearest, ranked
from georef.raster.kernels._base import Resampling

_ALL = [nearest.NEAREST, bilinear.BILINEAR, cubic.CUBIC, cubic.CUBIC_SHARP, lanczos.LANCZOS, average.AVERAGE]
KERNELS = {kernel.name: kernel for kernel in (*_ALL, *ranked.RANKED)}
AUTO = "auto"
"""Not a kernel: the warp chooses cubic, or nearest for classes and palettes."""


def kernel_named(name: str) -> Resampling:
    """Return the kernel with this name. Raises GeorefError if there is none."""
    if name not in KERNELS:
        raise GeorefError(f"unknown resampling '{name}'; choose {AUTO} or one of {', '.join(KERNELS)}")
    return KERNELS[name]


def asked_kernel(resampling: str | Enum) -> Resampling | None:
    """Return the kernel of a name or of a member of rasterio's `Resampling`, or None for "auto"."""
    name = (
        {"med": "median"}.get(resampling.name, resampling.name)
        if isinstance(resampling, Enum)
        else resampling
    )
    return None if name == AUTO else kernel_named(name)
