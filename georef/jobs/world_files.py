"""Replacing the world file that an image has already."""

from __future__ import annotations

from pathlib import Path

from georef.errors import GeorefError, collect_warnings
from georef.jobs.checkpoints import columns_for
from georef.jobs.fitting import FitOptions
from georef.outputs import PathLike, same_file
from georef.points.files import read_points_file
from georef.points.formats.display import MAP_COORDINATES
from georef.raster.world_file import world_path

_SAVED_AS_PIXELS = (".csv", ".geojson")


def is_world_file_of(image: PathLike, file: PathLike) -> bool:
    """Whether `file` exists, under one of the names by which GDAL finds the image's world file."""
    path = Path(image)
    endings = (world_path(path).suffix, f"{path.suffix.lower()}w", ".wld")
    ending = Path(file).suffix
    return ending.lower() in endings and Path(file).is_file() and same_file(file, path.with_suffix(ending))


def check_points_outlive(world: Path, image: PathLike, points: PathLike | None, fitting: FitOptions) -> None:
    """QGIS and ArcGIS store positions on a georeferenced image in its map coordinates, as `world` gives them.

    `points` is None if none are read.
    """
    if fitting.save_points is not None and fitting.save_points.suffix.lower() not in _SAVED_AS_PIXELS:
        raise GeorefError(
            f"{fitting.save_points} may depend on {world}, which is to be replaced; save the points as .csv"
        )
    files = [] if points is None else [(points, fitting.points_crs, fitting.columns)]
    if fitting.check is not None:
        files.append((fitting.check, None, columns_for(fitting.check, points, fitting.columns)))
    for file, crs, columns in files:
        try:
            with collect_warnings():
                found = read_points_file(file, image, crs, columns=columns)
        except GeorefError:
            continue  # the fit will say why, or else it is a file of several maps, which holds pixels
        if MAP_COORDINATES in found.conventions:
            raise GeorefError(
                f"{found.path} has its image positions in the map coordinates of {world}, and would be "
                f"wrong once that is replaced; turn them into pixels first, with georef points {found.path} "
                f"pixels.csv --image {image}, and give that file"
            )
