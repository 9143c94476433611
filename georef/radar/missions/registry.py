"""The list of radar missions. A new one also needs a sample product in tests/radar/test_missions.py."""

from __future__ import annotations

import os
from pathlib import Path

from georef.core.outputs import PathLike
from georef.radar.missions import envisat, generic, sentinel1
from georef.radar.missions._base import Mission, Product

# The first mission that recognises a path opens it. The generic one takes any path, so it stays last.
MISSIONS = (
    sentinel1.MISSION,
    envisat.MISSION,
    generic.MISSION,
)
ARCHIVE_SUFFIXES = {
    suffix for each in MISSIONS if each.packaging for suffix in each.packaging.archive_suffixes
}


def mission_of(path: PathLike) -> Mission:
    return next(mission for mission in MISSIONS if mission.recognises(path))


def open_product(
    path: PathLike, polarisation: str | None = None, orbit_file: PathLike | None = None
) -> Product:
    return mission_of(path).open(path, polarisation, orbit_file)


def is_product_folder(folder: Path) -> bool:
    """Return whether a folder is one product, rather than a folder of scenes."""
    return any(each.packaging.is_product_folder(folder) for each in MISSIONS if each.packaging)


def product_image(path: PathLike, polarisation: str | None = None) -> PathLike:
    """Return the image of a packaged product, given the package or a file in it. Other paths are kept."""
    mission = next((each for each in MISSIONS if each.packaging and each.recognises(path)), None)
    return (mission and mission.open(path, polarisation, None).image) or path


def raster_in(path: PathLike) -> PathLike:
    """Return the image inside a product's folder or archive. Any other path is taken to be a raster."""
    is_package = any(each.packaging.is_package(Path(path)) for each in MISSIONS if each.packaging)
    return product_image(path) if is_package and not os.fspath(path).startswith("/vsi") else path
