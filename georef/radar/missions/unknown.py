"""What to tell a user whose folder, archive or XML file is no product that georef knows."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from georef.errors import GeorefError, join_names

# The files by which GDAL opens a product, with its tie points. A bare image comes last: it may have none.
MAIN_XML_FILES = ("T[SD]X1_*.xml", "PAZ1_*.xml", "product.xml")
_OPENED_BY = (MAIN_XML_FILES, ("*.[NE][12]",), ("*.tif", "*.tiff", "*.TIF"))
ANY_RASTER = (
    "for another sensor, give a detected (not complex) image with tie points or a geotransform, such as a "
    "GeoTIFF exported from SNAP"
)


def unknown_product_error(path: Path, files: Iterable[str]) -> GeorefError:
    """Return the error for a folder or zip without an annotation. `files` are its own, relative to it."""
    fault = f"{path} has no annotation (annotation/*.xml), so it is not a whole Sentinel-1 product"
    names = sorted(files)
    for patterns in _OPENED_BY:
        if found := [name for name in names if any(map(PurePosixPath(name).match, patterns))]:
            which = found[0] if len(found) == 1 else f"one of {join_names(found, 4)}"
            step = "give its file" if path.is_dir() else "unpack it and give"
            return GeorefError(f"{fault}; {step} {which} instead")
    return GeorefError(f"{fault}; give the SAFE folder or its zip, or, {ANY_RASTER}")
